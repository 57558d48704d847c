"""Figures for retrocession that cannot be what the user meant, or that are not what their names suggest."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from catre.errors import Finding, count, some, warning
from catre.transforms.covers import RPP, Contract
from catre.transforms.retro.net import NetYears
from catre.transforms.simulate.guards import OTHER_UNITS
from catre.transforms.simulate.step import Simulated
from catre.units import money

_ROUNDING = 1e-9


def cover_findings(
    simulated: Simulated, priced: pl.DataFrame, covers: Sequence[Contract], net: NetYears
) -> Iterator[Finding]:
    """`priced` has the rows of `priced_retro`."""
    if years := int((net.indemnity > simulated.summary.book_losses * (1 + _ROUNDING)).sum()):
        message = (
            f"In {count(years, 'year')}, {some(each.contract_id for each in covers if each.is_indemnity)} together "
            "pay more than the book lost. Give a cover that applies after another a higher priority."
        )
        yield warning("retro", "recoveries_are_within_the_loss", message)
    if long := _contracts(priced, pl.col("term_years") > 1):
        message = f"The term of {long} is over twelve months. Every figure, and the premium, is for the first twelve."
        yield warning("retro", "terms_are_annual", message)
    yield from _out_of_scale(simulated, priced.filter(pl.col("cover") != RPP))
    yield from _uneven_blend(simulated)


def _contracts(priced: pl.DataFrame, is_wanted: pl.Expr) -> str:
    return some(priced.filter(is_wanted)["contract_id"].unique(maintain_order=True))


def _out_of_scale(simulated: Simulated, priced: pl.DataFrame) -> Iterator[Finding]:
    """Layers that lie far above or far below anything that the book loses."""
    worst, largest = simulated.summary.book_losses.max(), simulated.summary.book_largest
    if not worst:
        return
    if above := _contracts(priced, (pl.col("retention") > worst) & (pl.col("expected_loss") == 0)):
        message = (
            f"A layer of {above} attaches above the book's worst simulated year, {money(worst)}, so it was priced at "
            "0. Its retention is on what the book pays on its written lines. If the amount is a loss to the industry, "
            "as in an ILW, give it as industry_trigger, with a retention of 0."
        )
        yield warning("retro", "layers_are_within_reach", message)
    median = float(np.median(largest[largest > 0]))
    if below := _contracts(priced, OTHER_UNITS * (pl.col("retention") + pl.col("limit")) < median):
        message = (
            f"The top of a layer of {below} is under a thousandth of what the book typically pays on a year's largest "
            f"event, {money(median)}. Its amounts may be in other units. Set unit under [inputs.retro]."
        )
        yield warning("retro", "layers_are_in_the_units_of_losses", message)


def _uneven_blend(simulated: Simulated) -> Iterator[Finding]:
    """A treaty is priced on each blended model alone, with all its periods. Retrocession needs the whole book's years,
    so it has only the blended ones, and the two agree where those meet each period equally often."""
    if not (hazard := simulated.simulation.vendors):
        return
    cedants = {simulated.contracts[at].reads for at in simulated.book}
    has = {frozenset(name for name, _ in hazard.readings(cedant)) for cedant in cedants}
    uneven = [
        f"{name} ({count(model.years, 'period')})"
        for name, model in hazard.period_models.items()
        if name in hazard.blend.weights
        and any(len(span) % model.years for models in has for span in hazard.blend.spans(name, models))
    ]
    if uneven:
        message = (
            f"Retrocession is priced on the blend's {hazard.blend.years:,} years, which do not meet each period of "
            f"{some(uneven)} equally often. So its figures are not quite the weighted sum of each model's, as a "
            "treaty's are. Set [simulation] years so that each weight gives a multiple of the periods."
        )
        yield warning("retro", "periods_count_equally", message)
