"""What the hazard says of some contracts. In a blend, each mean or chance is Σ weight × that on one model alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from catre.transforms.covers import Contract
from catre.transforms.data import Floats, Longs, ratio
from catre.transforms.price.exact import Exact, exact_figures
from catre.transforms.price.losses import contract_losses, first_layers, layer_losses
from catre.transforms.price.whole_term import with_whole_terms
from catre.transforms.simulate.by_cedant import payouts_of
from catre.transforms.simulate.laid_out import Detail, in_several_cells
from catre.transforms.simulate.payouts import Simulation
from catre.transforms.simulate.summary import Summary, summarise
from catre.transforms.simulate.yearly import layers_of

_MEANS = (
    "expected_loss", "attach_probability", "exhaust_probability", "reinstatement_factor", "net_premium",
    "ceded_premium", "expected_reinstatement_premium", "term_expected_loss", "term_attach_probability",
    "knockout_value", "full_limit_probability", "buyers_cost",
)  # fmt: skip


@dataclass(frozen=True)
class Modelled:
    by_layer: pl.DataFrame
    by_contract: pl.DataFrame
    by_cell: Floats
    """Each contract's expected loss, with the axes (contract, cell)."""
    exact: Exact
    by_model: list[pl.DataFrame] = field(default_factory=list)
    """The rows of `model_prices`, for each of the blend's models."""


Figures = Callable[[Simulation, Sequence[Contract], pl.DataFrame, Summary, Exact], Modelled]


def exact_on(simulation: Simulation, contracts: Sequence[Contract]) -> Exact:
    return exact_figures(contracts, simulation.hazard, simulation.runner.threads, simulation.memory)


def on_its_years(
    simulation: Simulation, contracts: Sequence[Contract], layers: pl.DataFrame, summary: Summary, exact: Exact
) -> Modelled:
    """The contracts' figures on one hazard: exact where they can be, and otherwise from the years in `summary`."""
    hazard = simulation.hazard
    by_layer = layer_losses(layers, contracts, exact, summary, hazard)
    by_contract = contract_losses(by_layer, contracts, summary, hazard)
    by_cell = _by_cell(contracts, exact, by_contract["expected_loss"].to_numpy(), summary)
    return Modelled(*with_whole_terms(by_layer, by_contract, contracts, simulation), by_cell, exact)


def modelled(
    simulation: Simulation,
    contracts: Sequence[Contract],
    layers: pl.DataFrame,
    summary: Summary,
    figures: Figures = on_its_years,
    exact: Exact | None = None,
) -> Modelled:
    """`exact` is what `exact_on` gives, for a caller that has worked it out beside the simulation."""
    whole = figures(simulation, contracts, layers, summary, exact or exact_on(simulation, contracts))
    hazard = simulation.vendors
    if not hazard or not hazard.blend.weights:
        return whole
    # A model's years depend on the models beside it, so cedants are taken together only where those are the same.
    weights, alike, parts = (
        [hazard.weights_for(each.reads) for each in contracts],
        dict[tuple[str, ...], list[int]](),
        [],
    )
    for at, contract in enumerate(contracts):
        outside = sorted({name for name, _ in hazard.readings(contract.reads)} - hazard.blend.weights.keys())
        for name in weights[at]:
            alike.setdefault((name, *outside), []).append(at)
    for (name, *_), own in sorted(alike.items()):
        some, rows = [contracts[at] for at in own], layers_of(contracts, own)
        cedants = {each.reads for each in some}
        alone = hazard.alone(name, cedants if cedants <= set(hazard.cedants) else hazard.cedants)
        years = replace(simulation, hazard=alone, years=alone.blend.years)
        paid = summarise(payouts_of(years, some, Detail(split=in_several_cells(some))))
        weight = np.array([weights[at][name] for at in own])
        is_reached = np.array([bool(alone.cells_reaching(each.reads, each.shares)) for each in some])
        found = figures(years, some, layers[rows], paid, exact_on(years, some))
        parts.append(_Alone(name, np.array(own), rows, weight, is_reached, found))
    return _blended(whole, parts, first_layers(contracts)) if parts else whole


@dataclass(frozen=True)
class _Alone:
    """The figures of some contracts on one of the blend's models."""

    model: str
    contracts: Longs
    layers: Longs
    """`contracts` and `layers` are their positions among all."""
    weight: Floats
    is_reached: Floats
    figures: Modelled

    def by_layer(self, of_contracts: Floats) -> Floats:
        return np.repeat(of_contracts, self.figures.by_contract["layers"].to_numpy())


def _blended(whole: Modelled, parts: list[_Alone], first: list[int]) -> Modelled:
    by_layer = _mixed(
        whole.by_layer, [(each.layers, each.by_layer(each.weight), each.figures.by_layer) for each in parts]
    )
    by_contract = _mixed(whole.by_contract, [(each.contracts, each.weight, each.figures.by_contract) for each in parts])
    is_exact = np.zeros(by_layer.height, dtype=bool)
    is_exact[np.concatenate([each.layers for each in parts])] = True
    for each in parts:
        counts = each.by_layer(each.weight * each.is_reached) > 0
        is_exact[each.layers] &= (each.figures.by_layer["method"] == "exact").to_numpy() | ~counts
    method = pl.when(pl.Series(is_exact) & (pl.col("method") != "periods")).then(pl.lit("exact")).otherwise("method")
    by_layer = by_layer.with_columns(
        method=method, pure_premium=pl.col("expected_loss") / (1 + pl.col("reinstatement_factor"))
    )
    by_contract = by_contract.with_columns(
        by_layer.group_by("contract_id", maintain_order=True).agg(pl.col("method").max())["method"],
        pure_premium=np.add.reduceat(by_layer["pure_premium"].to_numpy(), first),
    )
    by_cell = _weighted(whole.by_cell, [(each.contracts, each.weight[:, None], each.figures.by_cell) for each in parts])
    by_model = [
        each.figures.by_layer.with_columns(model=pl.lit(each.model), weight=each.by_layer(each.weight))
        for each in parts
    ]
    return Modelled(by_layer, by_contract, by_cell, whole.exact, by_model)


def _mixed(whole: pl.DataFrame, parts: list[tuple[Longs, Floats, pl.DataFrame]]) -> pl.DataFrame:
    """The variance of a mixture is the mean of the variances, and the variance of the means."""

    def mean_of(figure: pl.Expr) -> Floats:
        own = [(rows, weight, frame.select(figure).to_numpy()[:, 0]) for rows, weight, frame in parts]
        return _weighted(whole.select(figure).to_numpy()[:, 0], own)

    means = {name: mean_of(pl.col(name)) for name in _MEANS if name in whole.columns}
    square = mean_of(pl.col("loss_sd") ** 2 + pl.col("expected_loss") ** 2)
    sd, rows = np.array(whole["loss_sd"]), np.concatenate([rows for rows, _, _ in parts])
    sd[rows] = np.sqrt(np.maximum(square - means["expected_loss"] ** 2, 0))[rows]
    return whole.with_columns(**means, loss_sd=sd)


def _weighted(whole: Floats, parts: list[tuple[Longs, Floats, Floats]]) -> Floats:
    """`whole`, with the rows that are in any part replaced by the parts' weighted sum."""
    mixed = np.array(whole)
    mixed[np.concatenate([rows for rows, _, _ in parts])] = 0
    for rows, weight, values in parts:
        mixed[rows] += np.where(weight > 0, weight * values, 0)
    return mixed


def _by_cell(contracts: Sequence[Contract], exact: Exact, expected: Floats, summary: Summary) -> Floats:
    """Exact where the split has a closed form; otherwise the simulated recoveries, scaled to the expected loss."""
    parts = np.zeros((len(contracts), summary.by_cell.shape[1]))
    for position, (contract, figures) in enumerate(zip(contracts, exact, strict=True)):
        is_split_exactly = all(figure and figure.is_split_exactly for figure in figures)
        if summary.by_cell[position].any() and not is_split_exactly:
            parts[position] = summary.by_cell[position]
        elif np.count_nonzero(contract.shares) == 1:
            parts[position] = contract.shares > 0
        else:
            for layer, figure in zip(contract.layers, figures, strict=True):
                if figure and figure.mean > 0:
                    # A cell with an infinite mean takes all of a limited layer, in the limit.
                    shape = np.isinf(figure.by_cell) if np.isinf(figure.by_cell).any() else figure.by_cell
                    parts[position] += layer.share * figure.mean * shape / shape.sum()
    scale = np.where(expected == 0, 0, ratio(expected, parts.sum(axis=1)))
    return np.asarray(parts * scale[:, None])
