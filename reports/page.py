"""The report: one self-contained HTML page, made from the published views alone."""

import json
import os
from collections.abc import Callable, Iterable
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from catre.errors import count
from catre.reports.answers import answers
from catre.reports.book_charts import book_charts, book_figures, line_changes
from catre.reports.chart import Chart, Views
from catre.reports.chart_library import chart_script
from catre.reports.findings import is_industry_a_sum, plain_findings
from catre.reports.hazard_charts import history_charts
from catre.reports.in_force import SHOWN_RULE, BookInForce, is_in_force
from catre.reports.market_charts import market_charts
from catre.reports.model_section import model_charts, model_tables
from catre.reports.price_warnings import price_warnings
from catre.reports.pricing_charts import contract_charts, hazard_charts
from catre.reports.retro_section import disaster_rows, retro_charts, retro_tables
from catre.reports.sheets import sheets
from catre.reports.structure_charts import capital_charts, collateral_charts, layering_charts
from catre.units import in_currency, money, percent
from catre.warehouse.connection import SHOWN_RUN, Connection, reading
from catre.warehouse.files import write_text
from catre.warehouse.pages import QUALITY_PAGE, REPORT_PAGE, page_path
from catre.warehouse.published import published_view
from catre.warehouse.schema import views as declared_views
from catre.warehouse.versions import difference, flattened

_CHARTS: dict[str, Callable[[Views], Iterable[Chart]]] = {
    "book": book_charts,
    "retro": retro_charts,
    "contracts": contract_charts,
    "hazard": lambda views: chain(hazard_charts(views), model_charts(views), history_charts(views)),
    "market": market_charts,
    "capital": capital_charts,
    "layering": layering_charts,
    "collateral": collateral_charts,
}
_NEEDS = {
    "contracts": "contracts and capital need treaties and a hazard",
    "hazard": "the hazard needs events, a loss table or [[hazard]]",
    "lines": "the best lines need [optimise]",
    "market": "the market needs premiums from over a year's renewals",
    "layering": "layering needs [layering]",
    "collateral": "bonds need [bond_mix]",
    "changes": "a comparison needs an earlier run",
}
"""What each section needs. The page lists these in one line, for the sections that it leaves out."""
_FILTERS = {"runs": f"run_id = {SHOWN_RUN}", "exceedance_curves": "segment <> 'contract'"}


def write_report(workspace: Path, run: int | None = None, output: Path | None = None) -> Path:
    """Writes the report of a run, and `report.html` too if that run is current. Gives the path to open."""
    with reading(workspace, run) as connection:
        views = {name: published_view(connection, name, _FILTERS.get(name, "true")) for name in declared_views()}
        with in_currency(currency := views["runs"]["currency"].item() or "USD"):
            context = _context(connection, views, workspace.resolve().name)
    record = context["run"]
    paths = [page_path(workspace, REPORT_PAGE, record["run_id"])]
    if record["is_current"]:
        paths.append(page_path(workspace, REPORT_PAGE))
    quality = page_path(workspace, QUALITY_PAGE, record["run_id"])
    pages = Environment(loader=PackageLoader("catre.reports"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"money": money, "figure": _figure, "ratio": _ratio, "percent": percent}
    pages.globals["count"] = count
    for path in (paths := [output] if output else paths):
        link = Path(os.path.relpath(quality, path.parent)).as_posix() if quality.exists() else None
        with in_currency(currency):
            write_text(path, pages.get_template("report.html").render(**context, currency=currency, quality_link=link))
    return paths[-1]


def _figure(value: float | None, style: str = ".2f") -> str:
    return "" if value is None else format(value, style)


def _ratio(value: float | None) -> str:
    """Two decimals, but 0.998 is written <1.00, so that a price which falls short never looks adequate."""
    text = _figure(value)
    return "<1.00" if value is not None and value < 1 and text == "1.00" else text


def _context(connection: Connection, views: Views, title: str) -> dict[str, Any]:
    (record,) = views["runs"].to_dicts()
    ((before,),) = connection.execute("select max(run_id) from runs where run_id < ?", [record["run_id"]]).fetchall()
    if is_industry_a_sum(views):
        named = pl.when(segment="industry").then(pl.lit("all cedants together")).otherwise("name")
        views = views | {"exceedance_curves": views["exceedance_curves"].with_columns(name=named)}
    charts = {section: list(draw(views)) for section, draw in _CHARTS.items()}
    used = {section for section, each in charts.items() if each}
    filled = {
        "disasters": "disaster_summary",
        "lines": "optimal_lines",
        "capital": "capital_summary",
        "collateral": "collateral_summary",
    }
    used |= {section for section, view in filled.items() if views[view].height} | ({"changes"} if before else set())
    settings, book = json.loads(record["settings"]), BookInForce.of(views)
    assets = files("catre.reports") / "templates"
    return {
        "title": title,
        "run": record,
        "model": settings["model"],
        "price_warnings": price_warnings(views),
        "findings": plain_findings(views),
        "answers": answers(views),
        "used": used | ({"book"} if book else set()),
        "unused": [needs for section, needs in _NEEDS.items() if section not in used],
        **(_of_the_book(views, book) if book else {"sheets": None}),
        "charts": charts,
        "specs": {
            f"{section}-{at}": chart.finished() for section, each in charts.items() for at, chart in enumerate(each)
        },
        "models": model_tables(views),
        "retro": retro_tables(views),
        "disasters": disaster_rows(views),
        "loadings": views["loadings"].to_dicts(),
        "rule": SHOWN_RULE,
        "unestimated": views["estimate_fits"]
        .drop_nulls("note")
        .group_by("note", maintain_order=True)
        .agg(pl.col("model").unique(maintain_order=True))
        .rows(),
        "capital": next(iter(views["capital_summary"].to_dicts()), None),
        "collateral": next(iter(views["collateral_summary"].to_dicts()), None),
        "changes": difference(connection, before, record["run_id"]) if before else None,
        "warnings": views["quality_results"].filter(severity="warning", is_success=False).to_dicts(),
        "inputs": views["run_inputs"].to_dicts(),
        "written_settings": list(flattened(json.loads(record["written_settings"]))),
        "settings": list(flattened(settings)),
        "style": Markup((assets / "report.css").read_text(encoding="utf-8")),
        "script": Markup("".join((assets / name).read_text(encoding="utf-8") for name in ("report.js", "sheets.js"))),
        "library": Markup(chart_script() if any(charts.values()) else ""),
    }


def _of_the_book(views: Views, book: BookInForce) -> dict[str, Any]:
    allocation = views["capital_allocation"].filter(rule=SHOWN_RULE, segment="contract")
    contracts = (
        views["priced_contracts"]
        .join(allocation.select("adequacy", contract_id="name"), on="contract_id", how="left")
        .with_columns(is_in_force=is_in_force(book.day))
    )
    year = pl.when(~pl.col("is_in_force")).then("inception")
    contracts = contracts.sort(
        "is_in_force", year, "expected_loss", "contract_id", descending=[True, True, True, False], nulls_last=True
    )
    return {
        "book": book,
        "book_figures": book_figures(views, book),
        "book_curves": views["book_curves"]
        .filter(pl.col("return_period").is_in([10, 25, 50, 100, 200, 250, 1000]))
        .partition_by("basis"),
        "book_events": views["book_events"].head(10).to_dicts(),
        "line_changes": line_changes(views),
        "contracts": contracts.to_dicts(),
        "has_intervals": contracts["expected_loss_high"].is_not_null().any(),
        "sheets": sheets(views, contracts, book),
    }
