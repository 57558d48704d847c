"""The whole of catre.toml."""

from typing import Annotated

from pydantic import Field

from catre.settings import limits
from catre.settings.analyses import Capital, Equilibrium, Market, Optimise, Pricing, Report
from catre.settings.inputs import MODEL_INPUTS, Inputs
from catre.settings.model import FrequencyPool, GivenCell, Loading, Model, Relabel, SeverityPool, SimulationSettings
from catre.settings.names import hint
from catre.settings.operations import Notify, Quality, Schedule, Warehouse
from catre.settings.section import Currency, Label, Names, NonNegative, Positive, Section, require_distinct
from catre.settings.structure import BondMix, Layering


class Settings(Section):
    model: Model = Field(default_factory=Model)
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)
    inputs: Inputs = Field(default_factory=Inputs)
    regions: dict[Label, Names] = Field(default={})
    """A region's name, and the states that it gathers. Events and premiums in no region are left out."""
    perils: dict[Label, Names] = Field(default={})
    """A peril's name, and the catalogue's labels that it gathers. Events of no listed peril are left out."""
    kiln: dict[Label, NonNegative | dict[Label, NonNegative]] = Field(default={})
    """A line of business, and one weight or a weight per region. A line that is not listed weighs 0."""
    exchange_rates: dict[Currency, Positive] = Field(default={})
    """A currency's code, and the units of `[model] currency` that one of it buys, as in `GBP = 1.17`."""
    blend: dict[Label, NonNegative] = Field(default={})
    """A model's name, and its share of the years. They add up to 1. A model that is not listed is in every year."""
    seasons: dict[Label, Annotated[list[NonNegative], Field(min_length=4, max_length=4)]] = Field(default={})
    """A peril, and the share of its undated events in each quarter. `all` stands for any peril that is not listed."""
    hazard: list[GivenCell] = Field(default=[])
    loading: list[Loading] = Field(default=[])
    frequency_pool: list[FrequencyPool] = Field(default=[])
    severity_pool: list[SeverityPool] = Field(default=[])
    relabel: list[Relabel] = Field(default=[])
    market: Market = Field(default_factory=Market)
    equilibrium: Equilibrium | None = None
    capital: Capital = Field(default_factory=Capital)
    pricing: Pricing = Field(default_factory=Pricing)
    report: Report = Field(default_factory=Report)
    optimise: Optimise | None = None
    layering: Layering | None = None
    bond_mix: BondMix | None = None
    schedule: Schedule | None = None
    quality: Quality | None = None
    notify: Notify | None = None
    warehouse: Warehouse = Field(default_factory=Warehouse)

    @property
    def is_hazard_fitted(self) -> bool:
        return self.inputs.events is not None and not self._hazard_sources()

    @property
    def model_names(self) -> list[str]:
        """The names of the models of the loss tables and curves, sorted."""
        return list(self.inputs.models())

    def _hazard_sources(self) -> list[str]:
        tables = [f"[inputs.{name}]" for name in MODEL_INPUTS if self.inputs.sections(name)]
        return ["[[hazard]]", *tables] if self.hazard else tables

    def check(self) -> None:
        inputs = self.inputs.given()
        if not (inputs or self.hazard or self.layering or self.bond_mix):
            raise ValueError("there is nothing to run: add an [inputs.NAME], [[hazard]], [layering] or [bond_mix]")
        if len(sources := self._hazard_sources()) > 1 and self.hazard:
            raise ValueError(f"{' and '.join(sources[:2])} each give the whole hazard; keep one")
        sections = [options for name in inputs for options in self.inputs.sections(name)]
        is_restated = "cpi" in inputs or self.model.exposure_growth or any(each.price_year for each in sections)
        if is_restated and self.model.base_year is None:
            raise ValueError("[model] base_year is needed with a cpi input, exposure_growth or as_of")
        if self.model.severity_cap and self.model_names:
            raise ValueError("[model] severity_cap applies to a fitted or given hazard, not to a loss table")
        self._check_models()
        if not self.is_hazard_fitted:
            self.model.check_unfitted(sources, "events" in inputs)
        if self.model.pooled_cells_only and not self.frequency_pool:
            raise ValueError("[model] pooled_cells_only needs a [[frequency_pool]]")
        if self.exchange_rates.get(self.model.currency, 1) != 1:
            raise ValueError(f"[exchange_rates] has {self.model.currency}, which is the workspace's own currency")
        require_distinct("[[hazard]]", [f"{cell.peril} in {cell.region}" for cell in self.hazard])
        require_distinct("the [kiln] line", self.kiln)
        if sum(cell.rate or sum(cell.rates or []) for cell in self.hazard) > limits.EVENTS_A_YEAR:
            raise ValueError(f"[[hazard]] has over {limits.EVENTS_A_YEAR:,} events a year, which is catre's limit")

    def _check_models(self) -> None:
        if (given := self.gave("blend", "seasons")) and (self.blend or self.seasons) and not self.model_names:
            raise ValueError(f"[{given[0]}] applies to event_losses, period_losses or loss_curves, and there are none")
        for name in (name for name in self.blend if name not in self.model_names):
            known = f"({', '.join(self.model_names)}).{hint(name, self.model_names)}"
            raise ValueError(f'[blend] lists "{name}", which is not among the models {known}')
        shares = {f"[seasons] {peril}": quarters for peril, quarters in self.seasons.items()}
        for place, parts in (shares | ({"[blend]": list(self.blend.values())} if self.blend else {})).items():
            if abs(sum(parts) - 1) > 1e-6:
                raise ValueError(f"the shares in {place} add up to {sum(parts):.7g}, and must add up to 1")
