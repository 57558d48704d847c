"""Writes each demo as the files that a user would bring."""

import tomllib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from catre.settings import SETTINGS_FILE, parse_settings
from catre.starter import refuse_to_overwrite, write_new_files

HEADLINE_QUERY = """
    select contract_id, cover, round(c.expected_loss / 1e6, 1) as expected_loss_m,
        round(price_multiple, 2) as price_multiple, round(adequacy, 2) as adequacy
    from priced_contracts c join capital_allocation a on a.name = c.contract_id
    where segment = 'contract' and rule = 'co_tvar' order by c.expected_loss desc limit 5
"""
_WORLD_SEED, _MARKET_SEED = 2, 4
_BOOK_CEDANTS, _BOOK_EVENTS = 10, 5000


def write_demo(workspace: Path, tell: Callable[[str], None]) -> None:
    _write(workspace, "market", SETTINGS_FILE, generated_files, tell)


def write_demo_book(workspace: Path, tell: Callable[[str], None]) -> None:
    _write(workspace, "book", "book.toml", lambda _: _book_files(), tell)


def _write(
    workspace: Path, what: str, settings: str, generate: Callable[[str], dict[str, str]], tell: Callable[[str], None]
) -> None:
    """A demo that is already there is kept as it is, with any changes that were made to it."""
    text = (files("catre.demo") / settings).read_text(encoding="utf-8")
    existing = workspace / SETTINGS_FILE
    if existing.is_file() and existing.read_bytes().startswith(text[:40].encode()):
        tell(f"Using the demo that is already in {workspace}.")
        return
    refuse_to_overwrite(workspace, [SETTINGS_FILE])
    tell(f"Generating the demo {what}.")
    # The settings go last, since they mark the demo as whole.
    write_new_files(workspace, {**generate(text), SETTINGS_FILE: text})


def _book_files() -> dict[str, str]:
    from catre.demo.book import disasters, generate_book, retro_tower

    book = generate_book(_BOOK_CEDANTS, _BOOK_EVENTS)
    tables = {f"tables/{name}.csv": table.drop("insurer").write_csv() for name, table in book.event_losses.items()}
    others = {"treaties": book.treaties, "retro": retro_tower(book), "disasters": disasters(book)}
    return tables | {f"{name}.csv": frame.write_csv() for name, frame in others.items()}


def generated_files(settings_text: str, market_seed: int = _MARKET_SEED) -> dict[str, str]:
    import numpy as np
    import polars as pl

    from catre.demo.files import catalogue, deflator, market, real_series
    from catre.demo.prices import place_and_price
    from catre.warehouse.reading.raw.source import Source
    from catre.warehouse.reading.reader import read_table

    settings, random = parse_settings(tomllib.loads(settings_text)), np.random.default_rng(_WORLD_SEED)
    frames = real_series()
    frames["events"] = catalogue(random, settings, frames["cpi"])
    frames["premiums"], layers = market(random, settings)
    layers = layers.with_columns((pl.col("retention", "limit") * deflator(frames["cpi"], layers["inception"])).round(2))
    # Rounding must not open a gap in a tower.
    layers = layers.with_columns(
        limit=(pl.col("retention").shift(-1).over("contract_id") - pl.col("retention"))
        .round(2)
        .fill_null(pl.col("limit"))
    )
    frames["treaties"] = layers.with_columns(premium=pl.when(pl.col("insurer") != "industry").then(1))
    inputs = {
        name: read_table(name, Source(name, frames[name].write_csv().encode(), ""), options).frame
        for name, options in settings.inputs.given().items()
    }
    terms = place_and_price(np.random.default_rng(market_seed), inputs, settings).sort("row")
    frames["treaties"] = layers.insert_column(6, terms["placed"].round(4)).insert_column(7, terms["premium"].round(4))
    return {f"{name}.csv": frame.write_csv() for name, frame in frames.items()}
