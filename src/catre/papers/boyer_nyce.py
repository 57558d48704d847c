"""Boyer and Nyce (2010). Its model has no worked numbers, so these are the shares and directions that it states."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from catre.papers.figure import Figure
from catre.settings.structure import Policyholder
from catre.transforms.structure.envelope import CostLine, optimal_bands, savings
from catre.transforms.structure.government import government_policies

_TOP = 20
_PRIMARY, _REINSURER = CostLine("primary", 0.02, 0.04), CostLine("reinsurer", 0.08, 0.01)
_STATE = CostLine("state", 0.14, 0.002, "government")
_DIRECTION = "A direction: 1 is up, and −1 down. The paper gives no numbers, so the cost lines are illustrative."


def figures() -> Iterator[Figure]:
    top_band = optimal_bands([_PRIMARY, _REINSURER, replace(_REINSURER, name="twin")], _TOP)[-1]
    note = "Reinsurers with the same costs share a band. The cost lines are illustrative."
    yield Figure("Section 3: % of a band taken by each of two like reinsurers", 50, 100 * top_band.share, 1e-9, note)
    yield from _shocks()
    yield from _government()


def _direction(item: str, published: int, change: float, note: str = _DIRECTION) -> Figure:
    return Figure(item, published, np.sign(round(change, 12)), 0, note)


def _retention(lines: Sequence[CostLine]) -> float:
    return optimal_bands(lines, _TOP)[0].exhaustion


def _shocks() -> Iterator[Figure]:
    def market(labour_price: float, capital_price: float) -> list[CostLine]:
        return [
            CostLine.from_capital_intensity(str(alpha), alpha, 20, labour_price, capital_price) for alpha in (0.3, 0.7)
        ]

    primary, reinsurer = market(1, 1)
    before = _retention([primary, reinsurer])
    dearer = _retention([primary, reinsurer.shocked(1, 1.5)])
    yield _direction("Figure 3.5: retention, with dearer capital for reinsurers", 1, dearer - before)
    note = (
        "A direction: 1 is up, and −1 down. The paper's figure draws unequal shocks. Under its own cost function of "
        "section 3.3, a dearer input scales every provider's cost alike, and the retention moves the other way."
    )
    yield _direction("Figure 3.6: retention, with dearer capital for all", 1, _retention(market(1, 1.5)) - before, note)
    yield _direction("Figure 3.7: retention, with dearer labour for all", -1, _retention(market(1.5, 1)) - before, note)


def _government() -> Iterator[Figure]:
    lines = [_PRIMARY, _REINSURER, _STATE]
    yield _direction("Figure 4.1: cost, with a government layer", -1, -savings(lines, _TOP)["government_saving"])
    holders = [Policyholder(name="low", weight=0.7), Policyholder(name="high", weight=0.3, labour=1.3, capital=1.6)]
    gains = government_policies(lines, holders, _TOP)
    for figure, policy, holder, published in (
        ("4.3", "one_attachment", "low", 1),
        ("4.3", "one_attachment", "high", 1),
        ("4.5", "one_price", "low", 1),
        ("4.5", "one_price", "high", -1),
    ):
        item = f"Figure {figure}: {holder}-cost buyers' cost, with {policy.replace('_', ' ')} for all"
        yield _direction(item, published, -gains.filter(policy=policy, policyholder=holder)["gain"].item())
