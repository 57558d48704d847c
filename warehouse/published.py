"""Published views as this release declares them, from a warehouse that an earlier release may have written last."""

from collections.abc import Iterable, Mapping

import polars as pl

from catre.warehouse.connection import Connection, frame_of, literal, stored_tables
from catre.warehouse.schema import views


def published_views(
    connection: Connection, names: Iterable[str], where: Mapping[str, str] | None = None
) -> dict[str, pl.DataFrame]:
    """A view that the file does not have yet is empty, and such a column is NULL, as after the file's next run.

    `where` gives an SQL condition for any view that is not wanted whole.
    """
    frames = {name: views()[name].conform(None) for name in names}
    # Most workspaces never fill most views, and asking a view takes as long whether or not it has rows.
    present = frames.keys() & stored_tables(connection).keys()
    filled = " union all ".join(f"(select {literal(name)} from store.{name} limit 1)" for name in present)
    for (name,) in connection.sql(filled).fetchall() if present else ():
        stored = frame_of(connection, f"from {name} where {(where or {}).get(name, 'true')}")
        frames[name] = pl.concat([frames[name], stored], how="diagonal_relaxed")
    return frames
