"""The latest run's book by year and by event, kept so that a quote need not draw every cedant's losses again."""

import duckdb
import polars as pl

from catre.checksum import code_sha256
from catre.warehouse.connection import SHOWN_RUN, Connection, frame_of, insert, literal


def keep_book_years(connection: Connection, run_id: int, years: pl.DataFrame | None) -> None:
    """Replaces the years of the run before. `store.book_years` is where release 0.2 kept them."""
    connection.execute(
        """
        drop table if exists store.book_years;
        create or replace table store.kept_years (run_id integer, code varchar, contracts varchar[], years blob)
        """
    )
    if years is not None:
        insert(connection, "kept_years", years, run_id=run_id, code=code_sha256())


def stored_book_years(connection: Connection) -> pl.DataFrame | None:
    """None unless the years are those of the shown run and of this same code, since other code may draw others."""
    try:
        ((run_id,),) = connection.sql(f"select {SHOWN_RUN}").fetchall()
        own = f"run_id = {run_id} and code = {literal(code_sha256())}"
        years = frame_of(connection, f"select contracts, years from store.kept_years where {own}")
    except duckdb.CatalogException:
        return None
    return years if years.height else None
