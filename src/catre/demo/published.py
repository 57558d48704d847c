"""The published figures that the demo is generated from."""

from catre.settings import parse_settings
from catre.settings.model import PAPERS_HAZARD

HAZARD = tuple(parse_settings({"model": {"preset": PAPERS_HAZARD}}).hazard)
"""Froot and O'Connell (1997), Tables 2 and 3."""

DEMAND = {"ln_quantity": -3.420, "ln_insurer_variance": 1.437, "insurer_funds": -0.617, "variance": 1.197}
SUPPLY = {"ln_quantity": 0.144, "ln_ceded_variance": 0.692, "beta": 0.396, "reinsurer_funds": -0.226, "variance": 0.215}
"""Froot and O'Connell (2008), Table 5, with an intercept per insurer."""
