"""The benchmark job: 13.5 lognormal events a year, and occurrence layers with one reinstatement."""

from datetime import date
from pathlib import Path

import numpy as np

from catre.settings.model import GivenCell
from catre.transforms.covers import Contract, Layer
from catre.transforms.hazard.cells import given_hazard
from catre.transforms.hazard.loss_table import Cell

RATE, MU, SIGMA = 13.5, -2.7, 1.3
MILLION_YEARS = 1_000_000
HAZARD = given_hazard([GivenCell(peril="any", rate=RATE, mu=MU, sigma=SIGMA)], [Cell("any", "national")])


def retentions(layers: int) -> list[float]:
    """Each layer's limit equals its retention."""
    return np.geomspace(0.1, 5, layers).tolist()


def contracts(layers: int) -> list[Contract]:
    return [
        Contract(
            f"L{at}", "industry", date(2024, 1, 1), "occurrence", (Layer(size, size, reinstatements=1),), np.ones(1)
        )
        for at, size in enumerate(retentions(layers))
    ]


def workspace(scratch: Path, years: int, layers: int) -> Path:
    folder = scratch / f"{years}-by-{layers}"
    folder.mkdir(exist_ok=True)
    rows = [
        f"L{at},industry,2024-01-01,occurrence,{size},{size},1,{size / 5}" for at, size in enumerate(retentions(layers))
    ]
    (folder / "treaties.csv").write_text(
        "\n".join(["contract_id,insurer,inception,cover,retention,limit,reinstatements,premium", *rows])
    )
    (folder / "catre.toml").write_text(
        f'[simulation]\nyears = {years}\n[inputs.treaties]\npath = "treaties.csv"\n'
        f'[[hazard]]\nperil = "any"\nrate = {RATE}\nmu = {MU}\nsigma = {SIGMA}\n'
    )
    return folder
