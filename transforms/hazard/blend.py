"""Which of a book's years each model has. Years are mixed, and not rates, so that annual terms keep their meaning."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import accumulate


@dataclass(frozen=True)
class Blend:
    years: int
    weights: Mapping[str, float] = field(default_factory=dict)
    """Empty where there is no blend. A model with no weight here is in every year."""

    @property
    def runs(self) -> dict[str, range]:
        """Each blended model's own years: by name, and sized by largest remainder.

        >>> Blend(10, {"b": 0.26, "a": 0.37, "c": 0.37}).runs
        {'a': range(0, 4), 'b': range(4, 6), 'c': range(6, 10)}
        """
        total = sum(self.weights.values())
        exact = {name: round(weight / total * self.years, 6) for name, weight in sorted(self.weights.items())}
        sizes = {name: math.floor(size) for name, size in exact.items()}
        for name in sorted(exact, key=lambda name: round(sizes[name] - exact[name], 6))[
            : self.years - sum(sizes.values())
        ]:
            sizes[name] += 1
        ends = accumulate(sizes.values())
        return {name: range(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    def taken(self, has: Collection[str]) -> dict[str, str]:
        """For each blended model, the one that a cedant takes in its years: itself, or the heaviest that it `has`."""
        own = sorted((name for name in self.weights if name in has), key=lambda name: (-self.weights[name], name))
        return {name: name if name in has else own[0] for name in sorted(self.weights) if own}

    def weights_for(self, has: Collection[str]) -> dict[str, float]:
        """The weights that result for a cedant that `has` these models. Empty where it has none of the blend's."""
        weights = dict.fromkeys(sorted(set(self.weights) & set(has)), 0.0)
        for name, taken in self.taken(has).items():
            weights[taken] += self.weights[name]
        return weights

    def spans(self, model: str, has: Collection[str]) -> list[range]:
        """The years in which a cedant with these models meets one of them."""
        if model not in self.weights:
            return [range(self.years)]
        return [self.runs[name] for name, taken in self.taken(has).items() if taken == model]

    def first_year(self, model: str) -> int:
        """The year of the book that meets a model's first period."""
        return self.runs[model].start if model in self.weights else 0
