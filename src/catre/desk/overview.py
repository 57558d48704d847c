"""All that the page is told of a run before any quote: its published views, and how to draw them."""

import hashlib
from pathlib import Path
from typing import Any

from catre.desk.rows import bought_rows
from catre.flows.quoting import PublishedRun
from catre.reports.chart import ACCENT, GREY, PALETTE, WARM, Chart, Spec, dollars, label, mark, return_periods
from catre.transforms.adjust.renewals import Membership
from catre.units import currency_sign
from catre.warehouse.connection import frame_of, reading
from catre.warehouse.schema import finite_or_null

_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 5], [1, 0]]
_CONTRACTS = """
    select contract_id, insurer, inception, cover, retention, "limit", expected_loss, premium,
        rate_on_line, attach_probability, price_multiple
    from priced_contracts"""
_ON_LINES = """
    select sum(written * premium) as premium, sum(written * expected_profit) as expected_profit,
        count(*) - count(premium) as unpriced
    from (from priced_layers union all by name select null::double as expected_profit)
    where list_contains($members, contract_id)"""
"""The union adds an empty expected_profit, which a run by catre 0.1 lacks."""


def overview(workspace: Path, run: PublishedRun) -> dict[str, Any]:
    layers, members = (
        run.adjusted.layers,
        Membership.on(run.as_at, run.quoter.periods, run.settings.capital.expiring).members,
    )
    assert layers is not None
    with reading(workspace, run.run_id) as connection:
        names = {name for (name,) in connection.sql("show tables").fetchall()}

        def rows(view: str, query: str = "") -> list[dict[str, Any]]:
            """A warehouse of an earlier release lacks some views."""
            return finite_or_null(frame_of(connection, query or f"from {view}")).to_dicts() if view in names else []

        views = {name: rows(name) for name in ("book_curves", "programme_summary", "programme_options")}
        is_one_buyer = len(views["programme_summary"]) == 1
        views["programme_curves"] = rows("programme_curves") if is_one_buyer else []
        contracts, summary = rows("priced_contracts", _CONTRACTS), rows("capital_summary")
        ((premium, profit, unpriced),) = connection.execute(_ON_LINES, {"members": sorted(members)}).fetchall()
    written, options, settings = bought_rows(run), dict(layers["contract_id", "option"].rows()), run.settings
    for contract in contracts:
        name = contract["contract_id"]
        contract |= {"rows": written[name], "option": options[name], "is_in_book": name in members}
    return views | {
        "book": {"run_id": run.run_id, "currency": settings.model.currency, **next(iter(summary), {})},
        "on_lines": {"premium": premium, "expected_profit": profit, "unpriced": unpriced},
        "as_at": run.as_at,
        "sign": currency_sign(),
        "title": settings.report.title or workspace.name,
        "description": settings.model.description,
        "key": hashlib.sha256(bytes(workspace)).hexdigest()[:16],
        "audience": settings.report.audience,
        "target_return": settings.capital.target_return,
        "contracts": sorted(contracts, key=lambda contract: not contract["is_in_book"]),
        "cedants": sorted({*layers["insurer"], *run.known.cedants, *(run.known.years_filed or ())}),
        "models": [model.name for model in run.adjusted.models],
        "charts": {"pair": _curves([ACCENT, WARM]), "compared": _curves([GREY, *PALETTE])},
    }


def _curves(colours: list[str]) -> Spec:
    """A line for each `name`, told apart by its dashes as well as its colour."""
    names = label(
        "name", sort=None, legend={"symbolType": "stroke", "symbolSize": 700, "labelLimit": 130, "columns": 2}
    )
    encoding = {
        "x": return_periods(),
        "y": dollars("loss", "Loss"),
        "color": names | {"scale": {"range": colours}},
        "strokeDash": names | {"scale": {"range": _DASHES}},
    }
    fitted = {"autosize": {"type": "fit", "contains": "padding"}}
    return Chart("", "", mark("line", encoding, strokeWidth=2.5) | fitted).finished()
