from catre.warehouse.connection import reading
from catre.warehouse.published import published_views
from catre.warehouse.schema import views


def views_of(workspace):
    with reading(workspace) as connection:
        return published_views(connection, views())
