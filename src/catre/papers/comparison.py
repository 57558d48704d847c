"""The rows of `catre papers`."""

from collections.abc import Callable
from typing import NamedTuple

from catre.papers import boyer_nyce, froot_oconnell_1997, froot_oconnell_2008, lakdawalla_zanjani, zanjani

PAPERS = {
    "Froot and O'Connell 1997": froot_oconnell_1997.figures,
    "Froot and O'Connell 2008": froot_oconnell_2008.figures,
    "Zanjani 2002": zanjani.figures,
    "Boyer and Nyce 2010": boyer_nyce.figures,
    "Lakdawalla and Zanjani 2007": lakdawalla_zanjani.figures,
}


class Comparison(NamedTuple):
    paper: str
    item: str
    published: float
    catre: float
    agrees: bool
    note: str


def compare_papers(starting: Callable[[str], None]) -> list[Comparison]:
    """`starting` is told each paper's name as its turn comes."""
    rows = []
    for paper, figures in PAPERS.items():
        starting(paper)
        rows += [
            Comparison(paper, each.item, float(each.published), float(each.computed), each.agrees, each.note)
            for each in figures()
        ]
    return rows
