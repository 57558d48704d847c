"""Settings of the catalogue, the hazard and the simulation."""

from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from catre.settings import limits
from catre.settings.names import NATIONAL
from catre.settings.section import (
    Currency,
    Label,
    LabelList,
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    Section,
    Whole,
    Year,
    require_distinct,
)
from catre.units import Unit

FAMILY_PARAMETERS: dict[str, tuple[str, ...]] = {
    "lognormal": ("mu", "sigma"),
    "truncated_lognormal": ("mu", "sigma", "threshold"),
    "pareto": ("alpha", "threshold"),
    "generalized_pareto": ("shape", "scale", "threshold"),
}
FamilyName = Literal["lognormal", "truncated_lognormal", "pareto", "generalized_pareto"]
Growth = Annotated[Number, Field(gt=-0.5, lt=0.5)]
Quarters = Annotated[list[Annotated[Whole, Field(ge=1, le=4)]], Field(min_length=1)]
PAPERS_HAZARD = "froot-oconnell-hazard"
BEST = "best"
FITTED = "fitted"
FittedOrGiven = float | Literal["fitted"]
ByPeril = FittedOrGiven | dict[Label, FittedOrGiven]


def _fitted_or_between(low: float, high: float, meaning: str, value: Any) -> Any:
    for each in value.values() if isinstance(value, dict) else [value]:
        is_number = isinstance(each, Real) and not isinstance(each, bool)
        if each != FITTED and not (is_number and low <= each <= high):
            raise ValueError(f'give "fitted", or {meaning} from {low} to {high}, for all perils or in a table by peril')
    if isinstance(value, dict):
        require_distinct("the peril", value)
    return value


Trend = Annotated[ByPeril, BeforeValidator(partial(_fitted_or_between, -1, 1, "a yearly growth (0.02 is 2%)"))]
Variance = Annotated[ByPeril, BeforeValidator(partial(_fitted_or_between, 0, 100, "a variance"))]


class Model(Section):
    description: Name | None = None
    """A line to show at the top of the report."""
    base_year: Year | None = None
    """The year at whose prices every amount is stated. Needed with a CPI, growth or `as_of`."""
    currency: Currency = "USD"
    """The currency of every view, page and setting, as a code such as EUR."""
    preset: Literal["froot-oconnell", "froot-oconnell-hazard"] | None = None
    """Shipped settings to start from: the 1997 paper's method, or that and its hazard. Your own override them."""
    first_year: Year | None = None
    """First year of the catalogue to use. Default: its first."""
    last_year: Year | None = None
    """Last year of the catalogue to use. Default: its last."""
    threshold: NonNegative = 15e6
    """The smallest adjusted loss that counts as a catastrophe, in `currency`."""
    exposure_growth: Growth | dict[Label, Growth] = 0
    """Real growth of exposure, as a fraction a year: one number, or one per region."""
    exposure_basis: Literal["base_year", "inception"] = "base_year"
    """Whose exposure a contract is priced against."""
    severity: Literal[FamilyName, "best"] = "lognormal"
    """The fitted family that prices use. `best` takes the one with the lowest AIC for each pool."""
    severity_cap: Positive | None = None
    """The largest industry loss that a modelled event can have, in `currency`."""
    pooled_cells_only: bool = False
    """Leave out events that no `[[frequency_pool]]` covers."""
    footprints: Literal["largest_region", "historical"] = "largest_region"
    """Whether a modelled event's loss all falls in one region, or is spread over regions as a past event's was."""
    frequency_trend: Trend = 0
    """The growth of ln rate a year, or `"fitted"`: one value, or a table by peril, in which any left out has 0."""
    trend_year: Year | None = None
    """The year whose rates a trend prices at. Default: `base_year`, or else the last year."""
    clustering: Variance = 0
    """The variance of a yearly factor on a peril's rates, or `"fitted"`: one value, or a table by peril."""

    def values_of(self, setting: str) -> list[FittedOrGiven]:
        """Every value that `frequency_trend` or `clustering` gives, whether for all perils or by peril."""
        value = getattr(self, setting)
        return list(value.values()) if isinstance(value, dict) else [value]

    def check(self) -> None:
        if self.first_year and self.last_year and self.first_year > self.last_year:
            raise ValueError("first_year is after last_year")

    def check_unfitted(self, sources: list[str], has_events: bool) -> None:
        """Refuses settings that need a fitted hazard. `sources` are the sections that give the hazard, if any do."""
        reason = f"{sources[0]} gives the hazard" if sources else "there is no hazard"
        clustering = self.values_of("clustering")
        if any(clustering) and sources == ["[inputs.period_losses]"]:
            raise ValueError(
                "[model] clustering cannot apply to a period loss table, whose years are used as they stand; remove it"
            )
        if any(clustering) and not sources:
            raise ValueError(f"[model] clustering cannot apply, since {reason}; remove it")
        needs_a_fit = {
            "frequency_trend": any(self.values_of("frequency_trend")),
            "trend_year": self.trend_year,
            'clustering = "fitted"': FITTED in clustering,
            'footprints = "historical"': self.footprints == "historical" and not has_events,
        }
        if given := [name for name, is_given in needs_a_fit.items() if is_given]:
            raise ValueError(
                f"[model] {' and '.join(given)} can apply only to a hazard that is fitted to an events input, but "
                f"{reason}; remove {'them' if len(given) > 1 else 'it'}"
            )


class SimulationSettings(Section):
    years: Annotated[Whole, Field(ge=2, le=limits.YEARS)] = 100_000
    """Years to simulate."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The same seed gives the same numbers."""
    return_periods: Annotated[list[Annotated[Whole, Field(ge=2)]], Field(max_length=40)] = Field(default=[])
    """Further return periods for every curve, in whole years."""
    threads: Annotated[Whole, Field(ge=1, le=1024)] | None = None
    """Threads to simulate on. Default: one per core."""
    workers: Annotated[Whole, Field(ge=1, le=256)] | None = None
    """Start a local Dask cluster of this many processes. Needs `catre[dask]`."""
    scheduler: Name | None = None
    """Join the Dask cluster at this address. Needs `catre[dask]`."""

    def check(self) -> None:
        self.at_most_one("threads", "workers", "scheduler")


class GivenCell(Section):
    peril: Label
    """The cell's peril."""
    region: Label = NATIONAL
    """The cell's region."""
    rates: Annotated[list[NonNegative], Field(min_length=4, max_length=4)] | None = None
    """Expected events in each calendar quarter."""
    rate: NonNegative | None = None
    """Expected events a year, spread evenly, in place of `rates`."""
    family: FamilyName = "lognormal"
    """The severity family. Give its parameters and no others."""
    unit: Unit = "dollars"
    """The unit of loss that `mu`, `scale` and `threshold` refer to."""
    mu: Annotated[Number, Field(ge=-200, le=50)] | None = None
    """Mean of ln loss (lognormal families)."""
    sigma: Annotated[Number, Field(gt=0, le=15)] | None = None
    """Standard deviation of ln loss (lognormal families)."""
    alpha: Annotated[Number, Field(ge=0.1)] | None = None
    """Tail index (`pareto`)."""
    shape: Annotated[Number, Field(ge=-10, le=10)] | None = None
    """Tail shape (`generalized_pareto`)."""
    scale: Positive | None = None
    """Scale (`generalized_pareto`)."""
    threshold: NonNegative | None = None
    """The smallest loss (every family but `lognormal`)."""

    def check(self) -> None:
        self.exactly_one("rates", "rate")
        needed = FAMILY_PARAMETERS[self.family]
        given = self.gave(*dict.fromkeys(name for names in FAMILY_PARAMETERS.values() for name in names))
        if set(given) != set(needed):
            raise ValueError(f"{self.family} takes {', '.join(needed)}, but was given {', '.join(given) or 'none'}")
        if self.family == "pareto" and not self.threshold:
            raise ValueError("pareto needs a threshold above 0")


class Loading(Section):
    loss: Annotated[Positive, Field(le=100)] = 1
    """Multiplies each modelled loss, with its standard deviations and its exposure."""
    rate: Annotated[Positive, Field(le=100)] = 1
    """Multiplies the rate of events. It takes `perils` and `models` only, and cannot apply to a period loss table."""
    perils: LabelList | None = None
    """Only these perils. Default: all."""
    regions: LabelList | None = None
    """Only these regions. Default: all."""
    insurers: Names | None = None
    """Only these insurers. Default: all."""
    models: LabelList | None = None
    """Only these models of loss tables or curves. Default: all."""

    def check(self) -> None:
        if not self.gave("loss", "rate"):
            raise ValueError("give a loss factor, a rate factor or both")
        if self.gave("rate") and (limited := self.gave("regions", "insurers")):
            raise ValueError(
                f"a rate factor cannot be limited to {' or '.join(limited)}, since an event has one rate wherever "
                "and whomever it strikes; give it a [[loading]] of its own, with perils only"
            )


class FrequencyPool(Section):
    peril: Label
    """The peril whose rates are pooled."""
    regions: LabelList
    """The regions in the pool."""
    quarters: Quarters = Field(default=[1, 2, 3, 4])
    """The quarters in the pool."""
    separate: list[Literal["region", "quarter"]] = Field(default=[])
    """Keep a separate rate for each `region`, each `quarter`, or both. Default: one rate for all."""


class SeverityPool(Section):
    peril: Label
    """The peril."""
    regions: LabelList
    """Regions that share a distribution of their own. The peril's other regions share another."""


class Relabel(Section):
    peril: Label
    """The peril to rename, once an event's rows are joined."""
    regions: LabelList | None = None
    """Only in these regions. Default: all."""
    quarters: Quarters = Field(default=[1, 2, 3, 4])
    """Only in these quarters."""
    to: Label
    """Its new peril."""
