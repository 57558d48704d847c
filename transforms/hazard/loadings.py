"""An underwriter's view of risk: factors on the modelled losses and rates. History is never loaded."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from catre.errors import Finding, Refusal, critical, warning
from catre.settings import SETTINGS_FILE
from catre.settings.model import Loading
from catre.settings.names import INDUSTRY, hint
from catre.transforms.adjust.labels import Labels
from catre.transforms.data import Flags, Floats
from catre.transforms.hazard.loss_table import Cell


@dataclass(frozen=True)
class Loadings:
    """The `[[loading]]` settings, with their names spelt as the workspace spells them. Each method gives a factor
    for each cell, and loadings multiply.

    A loading that lists a cedant with a table of its own scales that table, so that the industry's sum follows.
    Any other loss loading scales the contracts' shares, which is the same on every kind of hazard.
    """

    each: tuple[Loading, ...] = ()

    @classmethod
    def of(cls, written: Sequence[Loading], labels: Labels) -> "Loadings":
        def region(name: str) -> str:
            return labels.listed_region(name) or labels.region(name)

        def labelled(loading: Loading) -> Loading:
            spellings: dict[str, Callable[[str], str]] = {
                "perils": labels.peril,
                "regions": region,
                "insurers": labels.insurer,
                "models": str,
            }
            names = {kind: list(map(spell, getattr(loading, kind) or [])) or None for kind, spell in spellings.items()}
            return loading.model_copy(update=names)

        return cls(tuple(map(labelled, written)))

    def on_rates(self, cells: Sequence[Cell]) -> Floats:
        return _product([(loading, loading.rate) for loading in self.each], cells)

    def on_table(self, cedant: str, cells: Sequence[Cell]) -> Floats:
        listing = [loading for loading in self.each if cedant != INDUSTRY and cedant in (loading.insurers or [])]
        return _product([(loading, loading.loss) for loading in listing], cells)

    def on_shares(self, insurer: str, cells: Sequence[Cell], is_own: Flags) -> Floats:
        """`is_own` marks the cells in which the insurer reads a table of its own, which `on_table` has loaded."""
        general = _product([(each, each.loss) for each in self.each if not each.insurers], cells)
        listing = _product([(each, each.loss) for each in self.each if insurer in (each.insurers or [])], cells)
        return np.where(is_own, general, general * listing)

    def check(self, cells: Sequence[Cell], insurers: set[str], period_models: Collection[str]) -> list[Finding]:
        """Refuses a name that the hazard and the book do not have, and warns of a loading that meets no cell."""
        known = {"perils": {cell.peril for cell in cells}, "regions": {cell.region for cell in cells}}
        known |= {"insurers": {INDUSTRY, *insurers}, "models": {cell.model for cell in cells} - {""}}
        faults = [
            f'[[loading]] {number} lists "{name}", which is not among the modelled {kind}.{hint(name, sorted(names))}'
            for number, loading in enumerate(self.each, start=1)
            for kind, names in known.items()
            for name in getattr(loading, kind) or []
            if name not in names
        ]
        given = [cell for cell in cells if cell.model in period_models]
        faults += [
            f"[[loading]] {number}: rate cannot apply to a period loss table, whose years are used as they stand. "
            "Give a loss factor instead, or list the other models in models."
            for number, loading in enumerate(self.each, start=1)
            if loading.gave("rate") and _applies_to(loading, given).any()
        ]
        if faults:
            raise Refusal([critical(SETTINGS_FILE, "names_are_known", fault) for fault in faults])
        message = "[[loading]] {} has no effect, since none of its perils has losses in its regions."
        return [
            warning(SETTINGS_FILE, "settings_have_an_effect", message.format(number))
            for number, loading in enumerate(self.each, start=1)
            if not _applies_to(loading, cells).any()
        ]

    def view(self) -> pl.DataFrame:
        return pl.DataFrame([{"loading": at, **each.model_dump()} for at, each in enumerate(self.each, start=1)])


def _applies_to(loading: Loading, cells: Sequence[Cell]) -> Flags:
    listed = loading.perils, loading.regions, loading.models
    return np.array(
        [all(not names or name in names for name, names in zip(cell, listed, strict=True)) for cell in cells], bool
    )


def _product(factors: list[tuple[Loading, float]], cells: Sequence[Cell]) -> Floats:
    product = np.ones(len(cells))
    for loading, factor in factors:
        product[_applies_to(loading, cells)] *= factor
    return product
