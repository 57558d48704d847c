"""Froot and O'Connell (2008): Table 5, recovered from the demo's generated market."""

import math
import tomllib
from collections.abc import Iterator
from importlib.resources import files

import polars as pl

from catre.demo.published import DEMAND, SUPPLY
from catre.demo.workspace import generated_files
from catre.papers.figure import Figure, price
from catre.settings import SETTINGS_FILE
from catre.transforms.market.structural import mean_log_likelihood

_LIKELIHOODS = {
    "common intercept": (0.502, (-4.856, 0.130), (5.769, 0.214)),
    "fixed effects": (0.950, (DEMAND["ln_quantity"], SUPPLY["ln_quantity"]), (DEMAND["variance"], SUPPLY["variance"])),
}
"""By column of Table 5: its published mean log-likelihood, and the slopes and variances of demand and supply."""


def figures() -> Iterator[Figure]:
    note = "From the table's own slopes and variances. The paper leaves out −ln 2π, and so does this figure."
    for column, (published, slopes, variances) in _LIKELIHOODS.items():
        computed = mean_log_likelihood(slopes, variances) + math.log(math.tau)
        yield Figure(f"Table 5: mean log-likelihood, {column}", published, computed, 0.002, note)
    note = (
        "Recovered from the demo's generated market, which was drawn from these coefficients. That tests the "
        "estimator, and is no evidence on the real market, whose data is not public. Two standard errors are allowed."
    )
    estimates = _generated_estimates().filter(model="structural_fixed_beta")
    for equation, curve in (("demand", DEMAND), ("supply", SUPPLY)):
        for term, published in (curve | {"elasticity": 1 / curve["ln_quantity"]}).items():
            estimate, error = estimates.filter(equation=equation, term=term)["estimate", "std_error"].row(0)
            name = "1 ÷ slope, the elasticity" if term == "elasticity" else term
            yield Figure(f"Table 5: {equation}, {name} (generated market)", published, estimate, 2 * error, note)


def _generated_estimates() -> pl.DataFrame:
    text = (files("catre.demo") / SETTINGS_FILE).read_text(encoding="utf-8")
    written, generated = tomllib.loads(text), generated_files(text)
    inputs = {
        name: pl.read_csv(generated[options.pop("path")].encode(), infer_schema=False)
        for name, options in written["inputs"].items()
    }
    return price({name: written[name] for name in ("model", "simulation", "inputs", "market")}, **inputs)["estimates"]
