"""Published views as this release declares them, from a warehouse that an earlier release may have written last."""

from collections.abc import Iterable, Mapping

import polars as pl

from catre.warehouse.connection import SHOWN_RUN, Connection, frame_of, literal, stored_names
from catre.warehouse.schema import views


def published_views(
    connection: Connection, names: Iterable[str], where: Mapping[str, str] | None = None
) -> dict[str, pl.DataFrame]:
    """A view that the file does not have yet is empty, and such a column is NULL, as after the file's next run.

    `where` gives an SQL condition for any view that is not wanted whole.
    """
    frames = {name: views()[name].conform(None) for name in names}
    present = frames.keys() & stored_names(connection)
    # Most workspaces never fill most views, and asking for one takes as long whether or not it has rows.
    filled = " union all ".join(f"(select {literal(name)} from store.{name} limit 1)" for name in present)
    ((run,),) = connection.sql(f"select coalesce({SHOWN_RUN}, 0)::integer").fetchall()
    for (name,) in connection.sql(filled).fetchall() if present else ():
        # A plain scan keeps the rows' order, and takes less than half as long as the view.
        shown = "from runs" if name == "runs" else f"select * exclude (run_id) from store.{name} where run_id = {run}"
        found = frame_of(connection, f"from ({shown}) where {(where or {}).get(name, 'true')}")
        frames[name] = pl.concat([frames[name], found], how="diagonal_relaxed")
    return frames
