"""The published figures that the demo is generated from."""

from catre.settings.model import GivenCell

_ALL = ("northeast", "southeast", "texas", "midwest", "california")
_WINDSTORM_RATES = (
    (0.0, 0.196, 0.174, 0.0),
    (0.652, 0.457, 0.065, 0.283),
    (0.326, 1.109, 0.152, 0.326),
    (0.5, 0.935, 0.326, 0.37),
    (0.304, 0.0, 0.0, 0.13),
)


def _cell(peril: str, region: str, rates: tuple[float, ...], mu: float, sigma: float) -> GivenCell:
    return GivenCell(peril=peril, region=region, rates=list(rates), mu=mu, sigma=sigma, unit="billions")


HAZARD = (
    _cell("earthquake", "california", (0.054,) * 4, -2.1, 1.964),
    *(_cell("fire", region, (0.125 if region == "california" else 0.031,) * 4, -2.35, 1.196) for region in _ALL),
    _cell("hurricane", "southeast", (0.0, 0.043, 0.37, 0.13), -1.233, 1.61),
    *(_cell("hurricane", region, (0.0, 0.033, 0.283, 0.033), -1.454, 1.454) for region in ("northeast", "texas")),
    _cell("winter_storm", "northeast", (0.38, 0.0, 0.0, 0.38), -2.44, 1.166),
    *(_cell("windstorm", region, rates, -3.039, 0.859) for region, rates in zip(_ALL, _WINDSTORM_RATES, strict=True)),
)
"""Froot and O'Connell (1997), Tables 2 and 3."""

DEMAND = {"ln_quantity": -3.420, "ln_insurer_variance": 1.437, "insurer_funds": -0.617, "variance": 1.197}
SUPPLY = {"ln_quantity": 0.144, "ln_ceded_variance": 0.692, "beta": 0.396, "reinsurer_funds": -0.226, "variance": 0.215}
"""Froot and O'Connell (2008), Table 5, with an intercept per insurer."""
