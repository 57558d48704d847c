"""The rows that a run read: putting them in the warehouse, and getting them back."""

import polars as pl

from catre.warehouse.connection import SHOWN_RUN, Connection, frame_of, literal
from catre.warehouse.reading.fields import POLARS_TYPES
from catre.warehouse.schema import input_views


def stored_input(connection: Connection, name: str) -> pl.DataFrame:
    """The shown run's input as the reader gave it, even where an earlier release stored fewer columns."""
    query = f"select content_id, source from store.run_inputs where input = ? and run_id = {SHOWN_RUN}"
    ((content_id, source),) = connection.execute(query, [name]).fetchall()
    # A plain scan keeps the order in which the rows were read. The view is a join, which need not.
    frame = frame_of(connection, f"from store.input_{name} where content_id = {literal(content_id)}")
    columns = input_views()[name].columns
    return frame.select(
        pl.col(column.name) if column.name in frame else pl.lit(None, POLARS_TYPES[column.type]).alias(column.name)
        for column in columns
    ).with_columns(pl.col("file").fill_null(source))
