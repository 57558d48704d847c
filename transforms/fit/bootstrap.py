"""A parametric bootstrap: catalogues are drawn from the fitted hazard, and each is fitted as the real one was."""

import math
from dataclasses import replace

import numpy as np

from catre.settings import limits
from catre.settings.model import BEST
from catre.transforms.data import Floats
from catre.transforms.distributions.cell_distribution import severity_groups
from catre.transforms.distributions.families import CANDIDATES, FAMILIES, FamilyChoice, best_of, fit_families
from catre.transforms.draws.sampling import stream
from catre.transforms.fit.fitting import FittedHazard
from catre.transforms.hazard.cells import CellHazard
from catre.transforms.hazard.clustering import Clustering

DRAWS = 400
_STREAM = 1
_LOSSES_AT_ONCE = 2_000_000


def bootstrap(fit: FittedHazard, seed: int) -> CellHazard:
    """A hazard whose first draw is the fit itself, and whose others are the refits.

    The footprints, and the number of losses behind each severity, are not drawn again.
    """
    generator = stream(seed, 0, _STREAM)
    rates, clustering = _refitted_frequencies(fit, generator, seed)
    choices = [
        _refitted_severity(fit, own, size, generator) for own, size in zip(fit.chosen, fit.pool_sizes, strict=True)
    ]
    refits = replace(
        fit.unloaded,
        rates=np.concatenate([fit.unloaded.rates, rates]),
        groups=severity_groups(choices, fit.severity_pool),
        clustering=clustering,
    )
    return refits.with_rates_times(fit.rate_loadings)


def _refitted_frequencies(fit: FittedHazard, generator: np.random.Generator, seed: int) -> tuple[Floats, Clustering]:
    pools, variances = fit.rate_pools, {}
    events = generator.poisson(pools.events, (DRAWS, len(pools.events))).astype(float)
    years = np.tile(pools.years, (DRAWS, 1))
    for number, (peril, frequency) in enumerate(fit.frequencies.items()):
        if frequency.is_plain:
            continue
        # A stream of its own, so that one peril's settings move no other's interval.
        own, is_member = stream(seed, 0, _STREAM, number), np.array(pools.peril) == peril
        total, worth, variance = frequency.refits(own, DRAWS)
        events[:, is_member] = own.multinomial(total.astype(int), pools.events[is_member] / frequency.counts.sum())
        # A trend refitted to a handful of events can be wild. The rate is capped, since it may have to be simulated.
        most = max(limits.EVENTS_A_YEAR, 2 * frequency.counts.mean())
        years[:, is_member] = np.maximum(worth, np.maximum(total, 1) / most)[:, None]
        variances[peril] = np.append(frequency.clustering, variance)
    return pools.rates(events, years), Clustering.of(variances)


def _refitted_severity(
    fit: FittedHazard, chosen: FamilyChoice, size: int, generator: np.random.Generator
) -> FamilyChoice:
    family = str(chosen.family[0])
    distribution, parts = FAMILIES[family].distribution(chosen.parameters[family]), []
    for draws in np.array_split(np.arange(DRAWS), min(math.ceil(DRAWS * size / _LOSSES_AT_ONCE), DRAWS)):
        samples = distribution.draw(generator, np.zeros(len(draws) * size, np.int32)).reshape(-1, size)
        if fit.severity == BEST:
            parts.append(best_of(fit_families(CANDIDATES, samples, fit.threshold), size, fit.threshold))
        else:
            refitted = FAMILIES[family].fit(samples, fit.threshold).parameters
            parts.append(FamilyChoice(np.full(len(draws), family), {family: refitted}))
    parameters = {
        family: {name: np.concatenate([part.parameters[family][name] for part in (chosen, *parts)]) for name in own}
        for family, own in parts[0].parameters.items()
    }
    return FamilyChoice(np.concatenate([part.family for part in (chosen, *parts)]), parameters)
