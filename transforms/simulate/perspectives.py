"""The series that are ranked: what each contract pays, and what each cedant cedes and keeps."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from catre.transforms.compiling import compiled
from catre.transforms.covers import Contract
from catre.transforms.data import Longs
from catre.transforms.simulate.block import Block, ByYear, CededYears
from catre.transforms.simulate.ceded import Programme
from catre.transforms.simulate.questions import Question
from catre.transforms.simulate.ranks import Tally, YearlyLosses, contract_payments, counting

PERSPECTIVES = ("contracts", "ceded", "net")


def tallying(
    sample: Block, contracts: Sequence[Contract], programmes: Sequence[Programme]
) -> dict[str, Question[Tally]]:
    """By perspective. With no programmes, there is only the first."""
    questions = {"contracts": counting(contract_payments, sample, [each.most_payable for each in contracts])}
    if programmes:
        most_ceded = [sum(contracts[at].most_payable for at in programme.contracts) for programme in programmes]
        net = partial(net_losses, np.array([programme.gross for programme in programmes], dtype=np.int64))
        questions["ceded"] = counting(ceded_losses, sample, most_ceded)
        questions["net"] = counting(net, sample, [np.inf] * len(programmes))
    return questions


def ceded_losses(block: Block) -> YearlyLosses:
    return YearlyLosses(block.ceded.start, block.ceded.end, block.ceded.largest, block.ceded.total)


def net_losses(gross: Longs, block: Block) -> YearlyLosses:
    """`gross` is the position of each cedant's whole loss. A year that recovers more than it lost ranks as 0."""
    sizes = (block.by_year.end - block.by_year.start)[gross]
    end = np.cumsum(sizes)
    net = YearlyLosses(end - sizes, end, np.empty(end[-1]), np.empty(end[-1]))
    _take_off(block.by_year, gross, block.ceded, net)
    return net


@compiled
def _take_off(paid: ByYear, gross: Longs, ceded: CededYears, net: YearlyLosses) -> None:
    for programme in range(len(gross)):
        own, into = (
            slice(paid.start[gross[programme]], paid.end[gross[programme]]),
            slice(net.start[programme], net.end[programme]),
        )
        years, gross_total, gross_largest = paid.year[own], paid.total[own], paid.largest[own]
        total, largest = net.total[into], net.largest[into]
        if not len(years):
            continue
        # Each year's entry, counted from 1.
        place = np.zeros(np.int64(years[-1]) + 1, np.int32)
        for at in range(np.uint64(len(years))):
            place[np.uint64(years[at])], total[at], largest[at] = at + np.uint64(1), gross_total[at], gross_largest[at]
        for entry in range(ceded.start[programme], ceded.end[programme]):
            found = place[ceded.year[entry]] - 1 if ceded.year[entry] < len(place) else -1
            if found >= 0:
                total[found], largest[found] = max(total[found] - ceded.total[entry], 0.0), ceded.largest_net[entry]
