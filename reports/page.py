"""The report: one self-contained HTML page, made from the published views alone."""

import json
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from catre.errors import count
from catre.reports.chart import Views
from catre.reports.chart_library import chart_script
from catre.reports.findings import SHOWN_RULE, plain_findings
from catre.reports.market_charts import market_charts
from catre.reports.pricing_charts import contract_charts, hazard_charts
from catre.reports.structure_charts import capital_charts, collateral_charts, layering_charts
from catre.units import money
from catre.warehouse.connection import SHOWN_RUN, Connection, reading
from catre.warehouse.files import write_text
from catre.warehouse.pages import QUALITY_PAGE, REPORT_PAGE, page_path
from catre.warehouse.published import published_view
from catre.warehouse.schema import views as declared_views
from catre.warehouse.versions import difference, flattened

_CHARTS = {
    "contracts": contract_charts,
    "hazard": hazard_charts,
    "market": market_charts,
    "capital": capital_charts,
    "layering": layering_charts,
    "collateral": collateral_charts,
}
_FILTERS = {"runs": f"run_id = {SHOWN_RUN}", "exceedance_curves": "segment <> 'contract'"}


def write_report(workspace: Path, run: int | None = None, output: Path | None = None) -> Path:
    """Writes a run's own page and, if it is current, the latest page too. Gives the one to open."""
    with reading(workspace, run) as connection:
        views = {name: published_view(connection, name, _FILTERS.get(name, "true")) for name in declared_views()}
        context = _context(connection, views, workspace.resolve().name)
    record = context["run"]
    paths = [page_path(workspace, REPORT_PAGE, record["run_id"])]
    if record["is_current"]:
        paths.append(page_path(workspace, REPORT_PAGE))
    quality = page_path(workspace, QUALITY_PAGE, record["run_id"])
    pages = Environment(loader=PackageLoader("catre.reports"), autoescape=True, undefined=StrictUndefined)
    pages.filters |= {"money": money, "figure": _figure, "ratio": _ratio}
    pages.globals["count"] = count
    for path in (paths := [output] if output else paths):
        link = Path(os.path.relpath(quality, path.parent)).as_posix() if quality.exists() else None
        write_text(path, pages.get_template("report.html").render(**context, quality_link=link))
    return paths[-1]


def _figure(value: float | None, style: str = ".2f") -> str:
    return "" if value is None else format(value, style)


def _ratio(value: float | None) -> str:
    """Rounding must not carry a price that falls short up to one that does not."""
    text = _figure(value)
    return "<1.00" if value is not None and value < 1 and text == "1.00" else text


def _context(connection: Connection, views: Views, title: str) -> dict[str, Any]:
    (record,) = views["runs"].to_dicts()
    ((before,),) = connection.execute("select max(run_id) from runs where run_id < ?", [record["run_id"]]).fetchall()
    charts = {section: list(draw(views)) for section, draw in _CHARTS.items()}
    adequacy = (
        views["capital_allocation"].filter(rule=SHOWN_RULE, segment="contract").select("adequacy", contract_id="name")
    )
    contracts = views["priced_contracts"].join(adequacy, on="contract_id", how="left")
    settings = json.loads(record["settings"])
    assets = files("catre.reports") / "templates"
    return {
        "title": title,
        "run": record,
        "model": settings["model"],
        "findings": plain_findings(views),
        "contracts": contracts.sort(
            "inception", "expected_loss", "contract_id", descending=[True, True, False], nulls_last=True
        ).to_dicts(),
        "has_intervals": contracts["expected_loss_high"].is_not_null().any(),
        "charts": charts,
        "specs": {
            f"{section}-{at}": chart.finished() for section, each in charts.items() for at, chart in enumerate(each)
        },
        "loadings": views["loadings"].to_dicts(),
        "rule": SHOWN_RULE,
        "unestimated": views["estimate_fits"]
        .drop_nulls("note")
        .group_by("note", maintain_order=True)
        .agg(pl.col("model").unique(maintain_order=True))
        .rows(),
        "book": next(iter(views["capital_summary"].to_dicts()), None),
        "collateral": next(iter(views["collateral_summary"].to_dicts()), None),
        "changes": difference(connection, before, record["run_id"]) if before else None,
        "warnings": views["quality_results"].filter(severity="warning", is_success=False).to_dicts(),
        "inputs": views["run_inputs"].to_dicts(),
        "written_settings": list(flattened(json.loads(record["written_settings"]))),
        "settings": list(flattened(settings)),
        "style": Markup((assets / "report.css").read_text(encoding="utf-8")),
        "script": Markup((assets / "report.js").read_text(encoding="utf-8")),
        "library": Markup(chart_script() if any(charts.values()) else ""),
    }
