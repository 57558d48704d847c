import numpy as np
import polars as pl
import pytest

from catre.settings import parse_settings
from catre.transforms.adjust.shares import Shares
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.market.panel import Exposures
from catre.transforms.market.scenarios import shocks
from catre.transforms.price.replay import GivenLosses
from catre.transforms.simulate.contracts import Cedants
from tests.files import HEADER, adjusted


@pytest.mark.parametrize("tables", [("industry",), ("A", "industry")])
def test_an_industry_loss_reaches_a_cedant_by_its_share_whether_or_not_it_has_a_table(tables):
    layers = adjusted(treaties=f"{HEADER}\nT,A,2026-01-01,500m,2bn\n").layers
    shares = Shares(years_filed={"A": [2026]}, by_filing={("A", 2026): {"south": 0.1}})
    settings = parse_settings({"inputs": {"treaties": {"path": "x"}}})
    cedants = Cedants(GivenLosses((Cell("wind", "south"),), tables), shares, settings, Loadings())
    exposure = pl.DataFrame({"peril": ["wind"], "region": ["south"], "expected_loss": [1.0]})
    found = shocks(pl.DataFrame({"q": [0]}), Exposures(["south"], np.array([[0.1]])), cedants, layers, exposure)
    assert [each.reinsurer_funds for each in found] == pytest.approx([0, -0.5, -2])
