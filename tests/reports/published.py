from catre.warehouse.connection import reading
from catre.warehouse.published import published_view
from catre.warehouse.schema import views


def views_of(workspace):
    with reading(workspace) as connection:
        return {name: published_view(connection, name) for name in views()}
