"""Calls the kernels on a book of one layer, so that numba loads or compiles them before a run needs them."""

from datetime import date

import numpy as np
import polars as pl

from catre.settings.names import INDUSTRY
from catre.transforms.covers import Contract, Layer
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


def load_other_kernels() -> None:
    """Those that draw losses and rank years, in the order that a run meets them. None needs the paying kernel."""
    Arrivals.of(np.ones((2, 4))).draw(stream(1), 1)
    exponentiate(standard_normals(stream(1), 2))
    list(VendorHazard.of([_event_table()], PerilRules(), Blend(1)).loss_tables(1, 0, 1, [INDUSTRY]))
    programmes = [Programme(0, [0])]
    laid_out = lay_out(_CONTRACTS, Detail(programmes=programmes))
    unpaid = pay(laid_out, [], [], 1)
    add_up_recoveries(_TABLE, laid_out.programmes, np.zeros(1, np.int64), unpaid)
    for question in tallying(unpaid, _CONTRACTS, programmes).values():
        ranking(question.over([unpaid]), 1, [1]).over([unpaid])
    summarising(1, [0]).over([unpaid])


def _event_table() -> VendorModel:
    name = pl.Series(["any"], dtype=pl.Enum(["any"]))
    amounts = {"rate": 1.0, "loss": 1.0, "sd": 1.0, "exposure": 4.0, "correlated_share": 0.0}
    rows = pl.DataFrame({"event": 0, "event_id": name, "perils": name, "peril": name, "region": name, **amounts})
    return VendorModel("", "event_losses", {INDUSTRY: CedantTable("", (("any", "any"),), 1, rows.clone)}, rows)
