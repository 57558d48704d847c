"""Calls the kernels on a book of one layer, so that numba loads or compiles them before a run needs them."""

from datetime import date

import numpy as np
import polars as pl

from catre.settings.analyses import Capital
from catre.settings.names import INDUSTRY
from catre.transforms.capital.book import BookLosses
from catre.transforms.capital.sections import Sections
from catre.transforms.capital.target import tail_payments
from catre.transforms.capital.weighing import weighted_means
from catre.transforms.capital.weights import WeightTable
from catre.transforms.covers import Contract, Layer
from catre.transforms.distributions.beta_tails import chances_above
from catre.transforms.draws.arrivals import Arrivals
from catre.transforms.draws.sampling import exponentiate, standard_normals, stream
from catre.transforms.hazard.blend import Blend
from catre.transforms.hazard.loss_table import one_row_each
from catre.transforms.hazard.peril_rules import PerilRules
from catre.transforms.hazard.vendor_hazard import VendorHazard
from catre.transforms.simulate.ceded import Programme, add_up_recoveries
from catre.transforms.simulate.kernel import pay
from catre.transforms.simulate.laid_out import Detail, lay_out
from catre.transforms.simulate.perspectives import tallying
from catre.transforms.simulate.ranks import ranking
from catre.transforms.simulate.summary import summarising
from catre.transforms.tables.vendor_model import CedantTable, VendorModel

_CONTRACTS = [Contract("", INDUSTRY, date(2001, 1, 1), "occurrence", (Layer(1.0, 1.0),), np.ones(1))]
_TABLE = one_row_each(1, np.zeros(1, np.int32), np.zeros(1), np.zeros(1, np.int32), np.ones(1))


def load_paying_kernel() -> None:
    """It is as much to compile as all the others together."""
    pay(lay_out(_CONTRACTS), [INDUSTRY], [_TABLE], 1)


def load_other_kernels(has_loss_tables: bool) -> None:
    """Those that draw this kind of losses, and read payouts. None needs the paying kernel.

    The first are in the order that a run meets them. The last are in reverse, since by then the run is compiling too.
    """
    if has_loss_tables:
        list(VendorHazard.of([_event_table()], PerilRules(), Blend(1)).loss_tables(1, 0, 1, [INDUSTRY]))
    else:
        Arrivals.of(np.ones((2, 4))).draw(stream(1), 1)
        exponentiate(standard_normals(stream(1), 2))
    programmes = [Programme(0, [0])]
    laid_out = lay_out(_CONTRACTS, Detail(programmes=programmes))
    unpaid = pay(laid_out, [], [], 1)
    add_up_recoveries(_TABLE, laid_out.programmes, np.zeros(1, np.int64), unpaid)
    for question in tallying(unpaid, _CONTRACTS, programmes).values():
        ranking(question.over([unpaid]), 1, [1]).over([unpaid])
    summarising(1, [0]).over([unpaid])
    ones = np.ones(1)
    if has_loss_tables:
        chances_above(ones, ones, ones, ones / 2)
    tail_payments(_CONTRACTS, [0], ones, ones, 1, Sections.of(1, None)).over([unpaid])
    weights = WeightTable.of(BookLosses.of(ones, Capital()), ones, {}, {}, Capital())
    weighted_means(_CONTRACTS, [0], weights, np.zeros(2)).over([unpaid])


def _event_table() -> VendorModel:
    name = pl.Series(["any"], dtype=pl.Enum(["any"]))
    amounts = {"rate": 1.0, "loss": 1.0, "sd": 1.0, "exposure": 4.0, "correlated_share": 0.0}
    rows = pl.DataFrame({"event": 0, "event_id": name, "perils": name, "peril": name, "region": name, **amounts})
    return VendorModel("", "event_losses", {INDUSTRY: CedantTable("", (("any", "any"),), 1, rows.clone)}, rows)
