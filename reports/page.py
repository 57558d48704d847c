"""The report: one self-contained HTML page, made from the published views alone."""

import json
import os
from collections.abc import Callable, Iterable
from functools import cache
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from catre.errors import Refusal, count, some
from catre.reports import seller
from catre.reports.answers import answers
from catre.reports.book_charts import book_charts, frontier_charts, line_changes
from catre.reports.buyer import buyers
from catre.reports.chart import Chart, Views
from catre.reports.chart_library import chart_script
from catre.reports.exhibit import Stated, ratio_text
from catre.reports.findings import findings_of, is_industry_a_sum
from catre.reports.hazard_charts import history_charts
from catre.reports.in_force import BookInForce
from catre.reports.market_charts import market_charts
from catre.reports.model_section import model_charts, model_tables
from catre.reports.price_warnings import price_warnings, run_warnings
from catre.reports.pricing_charts import contract_charts, hazard_charts
from catre.reports.retro_section import disaster_rows, retro_charts, retro_tables
from catre.reports.sheets import quote_sheets, sheets
from catre.reports.slip_words import once_in
from catre.reports.structure_charts import capital_charts, collateral_charts, layering_charts
from catre.settings.names import INDUSTRY
from catre.units import in_currency, money, percent
from catre.warehouse.connection import SHOWN_RUN, Connection, reading
from catre.warehouse.files import write_text
from catre.warehouse.pages import QUALITY_PAGE, REPORT_PAGE, page_path
from catre.warehouse.published import published_views
from catre.warehouse.schema import views as declared_views
from catre.warehouse.versions import difference, flattened

_CHARTS: dict[str, Callable[[Views], Iterable[Chart]]] = {
    "book": frontier_charts,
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
_SELLERS = ("book", "capital", "lines", "market", "collateral", "retro", "disasters")
"""The sections that a buyer's report leaves out."""
_SELLERS_SETTINGS = ("capital.", "pricing.", "optimise.", "market.", "equilibrium.", "bond_mix.")
_MOST_BUYERS = 6
_FILTERS = {"runs": f"run_id = {SHOWN_RUN}", "exceedance_curves": "segment <> 'contract'"}


def report_views(connection: Connection) -> Views:
    return published_views(connection, declared_views(), _FILTERS)


def write_report(workspace: Path, run: int | None = None, output: Path | None = None) -> Path:
    """Writes the report of a run, and `report.html` too if that run is current. Gives the path to open."""
    with reading(workspace, run) as connection:
        views = report_views(connection)
        with in_currency(currency := views["runs"]["currency"].item() or "USD"):
            context = _context(connection, views, workspace.resolve().name)
    record = context["run"]
    paths = [page_path(workspace, REPORT_PAGE, record["run_id"])]
    if record["is_current"]:
        paths.append(page_path(workspace, REPORT_PAGE))
    quality = page_path(workspace, QUALITY_PAGE, record["run_id"])
    for path in (paths := [output] if output else paths):
        link = Path(os.path.relpath(quality, path.parent)).as_posix() if quality.exists() else None
        with in_currency(currency):
            write_text(path, _page("report.html", **context, currency=currency, quality_link=link))
    return paths[-1]


def write_quote_sheet(
    path: Path, contracts: pl.DataFrame, layers: pl.DataFrame, byline: str, warnings: list[str]
) -> None:
    """A sheet for each candidate, in the currency that is in effect."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise Refusal(
            f"a sheet is a web page, and {path.name} is not named as one. End its name with .html.", "--sheet"
        )
    context = {"sheets": quote_sheets(contracts, layers), "names": some(contracts["contract_id"]), "byline": byline}
    write_text(path, _page("quote.html", **context, **_assets("sheets.js"), quote_warnings=warnings, is_buyer=False))


def _page(template: str, **context: object) -> str:
    return _templates().get_template(template).render(**context)


@cache
def _templates() -> Environment:
    pages = Environment(loader=PackageLoader("catre.reports"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"money": money, "figure": _figure, "ratio": ratio_text, "percent": percent, "once_in": once_in}
    pages.globals["count"] = count
    return pages


def _assets(*scripts: str, has_charts: bool = True) -> dict[str, Markup]:
    folder = files("catre.reports") / "templates"
    return {
        "style": Markup((folder / "report.css").read_text(encoding="utf-8")),
        "script": Markup("".join((folder / name).read_text(encoding="utf-8") for name in scripts)),
        "library": Markup(chart_script() if has_charts else ""),
    }


def _figure(value: float | None, style: str = ".2f") -> str:
    return "" if value is None else format(value, style)


def _context(connection: Connection, views: Views, title: str) -> dict[str, Any]:
    (record,) = views["runs"].to_dicts()
    ((before,),) = connection.execute("select max(run_id) from runs where run_id < ?", [record["run_id"]]).fetchall()
    settings, book = json.loads(record["settings"]), BookInForce.of(views)
    options = settings.get("report", {})
    is_buyer = options.get("audience") == "buyer"
    views = _hazard_to_show(views, is_buyer)
    has_book = bool(book and book.contracts.height)
    left_out = _SELLERS if is_buyer else ()
    charts = {section: [] if section in left_out else list(draw(views)) for section, draw in _CHARTS.items()}
    # A seller sees only the programmes that have options.
    everyone = pl.concat(
        views[name]["insurer"] for name in ("programme_options", "programme_summary")[: 1 + is_buyer]
    ).n_unique()
    shown = buyers(views, book, min(everyone, _MOST_BUYERS)) if book else []
    charts |= {f"buyer-{number}": list(buyer.charts()) for number, buyer in enumerate(shown, start=1)}
    figures: list[Stated] = []
    note = ""
    if book and has_book and not is_buyer:
        figures, charts["top"] = seller.key_figures(views, book), list(book_charts(views))
        note = seller.key_figures_note(views, book)
    elif shown:
        figures, charts["top"] = shown[0].key_figures(), [charts["buyer-1"].pop(0)]
        note = "" if shown[0].name == INDUSTRY else f"For {shown[0].name}."
    else:
        charts["top"] = []
    if len(shown) == everyone and (is_buyer or not has_book):
        charts["contracts"] = []
    used = {section for section, each in charts.items() if each}
    filled = {
        "disasters": "disaster_summary",
        "lines": "optimal_lines",
        "capital": "capital_summary",
        "collateral": "collateral_summary",
    }
    used |= {section for section, view in filled.items() if views[view].height} | ({"changes"} if before else set())
    used |= {name for name, is_there in (("contracts", book), ("book", has_book), ("programme", shown)) if is_there}
    papers = [] if is_buyer else answers(views)
    return {
        "title": options.get("title") or title,
        "is_buyer": is_buyer,
        "key_figures": figures,
        "key_figures_note": note,
        "buyers": shown,
        "more_buyers": everyone - len(shown),
        "run": record,
        "model": settings["model"],
        "price_warnings": price_warnings(views),
        "findings": findings_of(views, is_buyer),
        "answers": papers,
        "used": used.difference(left_out) | ({"papers"} if papers else set()),
        "unused": [needs for section, needs in _NEEDS.items() if section not in used and not is_buyer],
        **(_of_the_book(views, book, is_buyer) if book else {"sheets": None}),
        "charts": charts,
        "specs": {
            f"{section}-{at}": chart.finished() for section, each in charts.items() for at, chart in enumerate(each)
        },
        "models": model_tables(views),
        "retro": retro_tables(views),
        "disasters": disaster_rows(views),
        "loadings": views["loadings"].to_dicts(),
        "unestimated": views["estimate_fits"]
        .drop_nulls("note")
        .group_by("note", maintain_order=True)
        .agg(pl.col("model").unique(maintain_order=True))
        .rows(),
        "capital": next(iter(views["capital_summary"].to_dicts()), None),
        "collateral": next(iter(views["collateral_summary"].to_dicts()), None),
        "changes": difference(connection, before, record["run_id"]) if before else None,
        "warnings": run_warnings(views).to_dicts(),
        "inputs": views["run_inputs"].to_dicts(),
        "written_settings": list(flattened(json.loads(record["written_settings"]))),
        "settings": [each for each in flattened(settings) if not (is_buyer and each[0].startswith(_SELLERS_SETTINGS))],
        **_assets("report.js", "sheets.js", has_charts=bool(book) or any(charts.values())),
    }


def _hazard_to_show(views: Views, is_buyer: bool) -> Views:
    """A buyer's report goes to a client, so it has no other cedant's losses, and no curves of a reinsurer's book."""
    curves, is_a_sum = views["exceedance_curves"], is_industry_a_sum(views)
    if is_a_sum:
        curves = curves.with_columns(
            name=pl.when(segment=INDUSTRY).then(pl.lit("all cedants together")).otherwise("name")
        )
    if not (is_buyer and (named := set(views["priced_contracts"]["insurer"]))):
        return views | {"exceedance_curves": curves}
    is_the_industry = (pl.col("segment") == INDUSTRY) & (INDUSTRY in named or not is_a_sum)
    return views | {
        "exceedance_curves": curves.filter(is_the_industry | pl.col("name").is_in(list(named))),
        "model_curves": views["model_curves"].filter(is_the_industry),
        "cedant_models": views["cedant_models"].filter(pl.col("insurer").is_in([*named, INDUSTRY])),
    }


def _of_the_book(views: Views, book: BookInForce, is_buyer: bool) -> dict[str, Any]:
    contracts = seller.on_our_lines(views).with_columns(
        is_in_book=book.holds,
        is_assumed=pl.col("contract_id").is_in(list(book.assumed)),
        is_listed=book.holds | (pl.col("option").is_not_null() & (is_buyer or book.contracts.is_empty())),
    )
    year = pl.when(~pl.col("is_listed")).then("inception")
    contracts = contracts.sort(
        "is_listed", year, "our_expected_loss", "contract_id", descending=[True, True, True, False], nulls_last=True
    )
    return {
        "book": book,
        "maximum_losses": list(seller.maximum_losses(views)),
        "capital_tables": seller.capital_tables(views),
        "unlisted": contracts.filter(~pl.col("is_listed")).height,
        "book_events": views["book_events"].head(10).to_dicts(),
        "line_changes": line_changes(views),
        "contracts": contracts.to_dicts(),
        "has_intervals": contracts["expected_loss_high"].is_not_null().any(),
        "sheets": sheets(views, contracts, book, is_buyer),
    }
