"""Fits the hazard to the adjusted catalogue. Froot and O'Connell (1997), section 4.1."""

import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, critical, refuse_if_critical, warning
from catre.settings import Settings
from catre.settings.model import FAMILY_PARAMETERS
from catre.transforms.adjust.catalogue import Catalogue
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Floats, Frames, Longs
from catre.transforms.hazard.cell_distribution import SeverityGroup
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.families import FAMILIES, Parameters
from catre.transforms.hazard.loadings import Loadings
from catre.transforms.hazard.loss_table import Cell
from catre.transforms.hazard.pools import frequency_pools, severity_pools
from catre.transforms.hazard.sampling import stream

BOOTSTRAP_DRAWS = 400
_FEW_LOSSES = 10
_CURVE_POINTS = 50
_BOOTSTRAP_STREAM = 1
_LOSSES_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class FittedHazard:
    unloaded: CellHazard
    years: int
    rate_pool: Longs
    """For each cell and quarter, the pool whose rate it has."""
    pool_events: Floats
    severity_pool: Longs
    """For each cell, the pool whose distribution it has."""
    pool_losses: list[Floats]
    family: str
    threshold: float
    rate_loadings: Floats
    """A factor for each cell."""

    @property
    def hazard(self) -> CellHazard:
        return self.unloaded.with_rates_times(self.rate_loadings)

    def bootstrap(self, seed: int) -> CellHazard:
        """The hazard itself, then refits to catalogues drawn from it."""
        generator = stream(seed, 0, _BOOTSTRAP_STREAM)
        events = generator.poisson(self.pool_events, (BOOTSTRAP_DRAWS, len(self.pool_events)))
        rates = _pooled_rates(events.astype(float), self.rate_pool, self.years)
        fitted, refits = self.unloaded.groups[0], []
        for pool, losses in enumerate(self.pool_losses):
            member = int(np.argmax(self.severity_pool == pool))
            parts = []
            for draws in np.array_split(events, math.ceil(BOOTSTRAP_DRAWS * len(losses) / _LOSSES_AT_ONCE)):
                samples = fitted.distribution.draw(generator, np.full(len(draws) * len(losses), member, np.int32))
                parts.append(FAMILIES[self.family].fit(samples.reshape(-1, len(losses)), self.threshold).parameters)
            refits.append({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        redrawn = _by_cell(refits, self.severity_pool)
        parameters = {name: np.concatenate([value, redrawn[name]]) for name, value in fitted.parameters.items()}
        group = SeverityGroup(self.family, fitted.members, parameters)
        refitted = replace(self.unloaded, rates=np.concatenate([self.unloaded.rates, rates]), groups=(group,))
        return refitted.with_rates_times(self.rate_loadings)


def fit_hazard(
    catalogue: Catalogue, settings: Settings, labels: Labels, loadings: Loadings, findings: list[Finding]
) -> tuple[FittedHazard, Frames]:
    events, model = catalogue.events, settings.model
    if events.is_empty():
        raise Refusal(
            "no event is left to fit. Check unit, and the threshold, years, regions and perils that leave rows out.",
            "events",
        )
    cells, rate_pool = frequency_pools(events, settings, labels, findings)
    position = {cell: index for index, cell in enumerate(cells)}
    event_cell = np.array([position[Cell(*cell)] for cell in events["peril", "region"].rows()])
    counts = np.zeros((len(cells), 4))
    np.add.at(counts, event_cell, catalogue.quarters)
    pool_events = np.bincount(rate_pool.ravel(), counts.ravel()).astype(float)
    rates = _pooled_rates(pool_events[None], rate_pool, catalogue.years)
    severity_pool, names = severity_pools(cells, settings, labels)
    pool_losses = [events["loss"].to_numpy()[severity_pool[event_cell] == pool] for pool in range(len(names))]
    selected, fits = _fit_severities(names, pool_losses, settings, findings)
    group = SeverityGroup(model.severity, np.arange(len(cells)), _by_cell(selected, severity_pool))
    hazard = CellHazard(tuple(cells), rates, (group,), model.severity_cap or math.inf)
    cell_frame = pl.DataFrame(cells, schema=["peril", "region"], orient="row")
    frequency = cell_frame.join(pl.DataFrame({"quarter": [1, 2, 3, 4]}), how="cross", maintain_order="left_right")
    views = {
        "frequency_estimates": frequency.with_columns(
            events=counts.ravel(),
            years=catalogue.years,
            rate=rates.ravel(),
            rate_se=_pooled_rates(np.sqrt(pool_events)[None], rate_pool, catalogue.years).ravel(),
        ),
        "severity_estimates": cell_frame.with_columns(pool=pl.Series(names)[severity_pool]).join(
            fits, on="pool", maintain_order="left_right"
        ),
        "severity_curves": _severity_curves(dict(zip(names, pool_losses, strict=True)), fits),
    }
    fitted = FittedHazard(
        hazard,
        catalogue.years,
        rate_pool,
        pool_events,
        severity_pool,
        pool_losses,
        model.severity,
        model.threshold,
        loadings.on_rates(cells),
    )
    return fitted, views


def _pooled_rates(pool_events: Floats, rate_pool: Longs, years: int) -> Floats:
    """Events ÷ (years × the number of cell-quarters pooled)."""
    return (pool_events / (years * np.bincount(rate_pool.ravel())))[:, rate_pool]


def _by_cell(by_pool: list[Parameters], severity_pool: Longs) -> Parameters:
    return {name: np.stack([by_pool[pool][name] for pool in severity_pool], axis=1)[..., None] for name in by_pool[0]}


def _fit_severities(
    names: list[str], pool_losses: list[Floats], settings: Settings, findings: list[Finding]
) -> tuple[list[Parameters], pl.DataFrame]:
    """The chosen family's parameters for each pool, and every family's fit as a frame."""
    chosen, threshold = settings.model.severity, settings.model.threshold
    selected, rows = [], []
    for name, losses in zip(names, pool_losses, strict=True):
        if len(np.unique(losses)) < 2:
            message = (
                f"{name} has fewer than two distinct losses, so its severity cannot be fitted. "
                "Join it to another peril or leave it out with [perils], or lower the threshold."
            )
            findings.append(critical("events", "severity_has_data", message))
            continue
        if len(losses) < _FEW_LOSSES:
            message = f"The severity of {name} rests on only {len(losses)} losses."
            findings.append(warning("events", "severity_has_data", message))
        for family_name, family in FAMILIES.items():
            fit = None if family.needs_threshold and not threshold else family.fit(losses[None], threshold)
            row = {"pool": name, "family": family_name, "n": len(losses), "is_selected": family_name == chosen}
            row |= dict.fromkeys(["mean_log_likelihood", *chain(*FAMILY_PARAMETERS.values())])
            if fit and fit.is_converged[0]:
                figures = fit.parameters | {"mean_log_likelihood": fit.mean_log_likelihood}
                rows.append(row | {"is_converged": True} | {key: float(value[0]) for key, value in figures.items()})
                selected += [fit.parameters] if family_name == chosen else []
                continue
            rows.append(row | {"is_converged": False})
            reason = "it ran to a boundary" if fit else "it needs a threshold above 0"
            message = f"The {family_name} fit of {name} did not converge: {reason}."
            if family_name == chosen:
                findings.append(critical("events", "severity_converged", f"{message} Choose another [model] severity."))
            else:
                findings.append(Finding("events", "severity_converged", "info", f"{message} It prices nothing."))
    refuse_if_critical(findings)
    return selected, pl.DataFrame(rows, infer_schema_length=None)


def _severity_curves(pool_losses: dict[str, Floats], fits: pl.DataFrame) -> pl.DataFrame:
    curves = []
    for pool, losses in pool_losses.items():
        ranks = np.unique(np.geomspace(1, len(losses), _CURVE_POINTS).round().astype(int))
        points = {"observed": (np.sort(losses)[-ranks], ranks / len(losses))}
        sizes = np.geomspace(losses.min(), 3 * losses.max(), _CURVE_POINTS)
        for row in fits.filter("is_converged", pool=pool).iter_rows(named=True):
            parameters = {name: np.array([row[name]]) for name in FAMILY_PARAMETERS[row["family"]]}
            points[row["family"]] = sizes, FAMILIES[row["family"]].distribution(parameters).survival(sizes)
        curves += [
            pl.DataFrame({"pool": pool, "family": family, "loss": loss, "exceedance_probability": chance})
            for family, (loss, chance) in points.items()
        ]
    return pl.concat(curves)
