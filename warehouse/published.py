"""Published views as this release declares them, from a warehouse that an earlier release may have written last."""

from collections.abc import Iterable, Mapping

import polars as pl

from catre.warehouse.connection import CATALOG, Connection, frame_of
from catre.warehouse.schema import views


def published_views(
    connection: Connection, names: Iterable[str], where: Mapping[str, str] | None = None
) -> dict[str, pl.DataFrame]:
    """A view that the file does not have yet is empty, and such a column is NULL, as after the file's next run.

    `where` gives an SQL condition for any view that is not wanted whole.
    """
    query = f"select view_name from duckdb_views() where database_name = '{CATALOG}' and schema_name = 'main'"
    present = {name for (name,) in connection.sql(query).fetchall()}
    frames = {name: views()[name].conform(None) for name in names}
    for name in present & frames.keys():
        stored = frame_of(connection, f"from {name} where {(where or {}).get(name, 'true')}")
        frames[name] = pl.concat([frames[name], stored], how="diagonal_relaxed")
    return frames
