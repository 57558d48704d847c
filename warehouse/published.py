"""A published view as this release declares it, from a warehouse that an earlier release may have written last."""

import polars as pl

from catre.warehouse.connection import CATALOG, Connection, frame_of
from catre.warehouse.schema import views


def published_view(connection: Connection, name: str, where: str = "true") -> pl.DataFrame:
    """A view that the file does not have yet is empty, and such a column is NULL, as after its next run."""
    empty = views()[name].conform(None)
    query = "from duckdb_views() where database_name = ? and schema_name = 'main' and view_name = ?"
    if not connection.execute(query, [CATALOG, name]).fetchall():
        return empty
    stored = frame_of(connection, f"from {name} where {where}")
    return pl.concat([empty, stored], how="diagonal_relaxed")
