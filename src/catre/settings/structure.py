"""Settings of the layering and bond-mix steps."""

from typing import Annotated, Literal

from pydantic import Field

from catre.settings.names import hint, name_key
from catre.settings.section import (
    Name,
    Names,
    NonNegative,
    Number,
    Positive,
    Probability,
    Section,
    Whole,
    require_distinct,
)
from catre.units import Unit


class Provider(Section):
    name: Name
    """The provider's name, as treaties give it in `provider`."""
    kind: Literal["private", "self", "government"] = "private"
    """`self` is the policyholder's own deductible."""
    b: NonNegative | None = None
    """Cost of underwriting and claims handling, per unit of cover."""
    k: NonNegative | None = None
    """Cost of capital as a share of the cover, for each `unit` of height."""
    alpha: Probability | None = None
    """Capital intensity. With `surplus`, in place of `b` and `k`."""
    surplus: Positive | None = None
    """What the provider can spend on labour and capital."""
    power: Annotated[Number, Field(gt=0, le=10)] = 1
    """The cost of a unit of cover at height y is b + k·y^power."""

    def check(self) -> None:
        self.together("b", "k")
        self.together("alpha", "surplus")
        self.exactly_one("b", "alpha")


class Scenario(Section):
    name: Name
    """The scenario's name."""
    labour: Positive = 1
    """Multiplies b, the cost of underwriting and claims handling."""
    capital: Positive = 1
    """Multiplies k, the cost of capital."""
    providers: Names | None = None
    """The providers that are shocked. Default: all."""


class Policyholder(Section):
    name: Name
    """The policyholder's name."""
    weight: Positive = 1
    """Its part of the population. Weights are scaled to add up to 1."""
    labour: Positive = 1
    """Multiplies every b."""
    capital: Positive = 1
    """Multiplies every k but the government's."""


class Layering(Section):
    unit: Unit = "dollars"
    """The unit of height: `k` is per unit, and `max_loss` is in units."""
    max_loss: Positive | None = None
    """The largest loss to be covered."""
    return_period: Annotated[Number, Field(gt=1)] | None = None
    """Cover each insurer to its own occurrence loss at this return period, in place of `max_loss`."""
    labour_price: Positive = 1
    """The price of labour, for providers given by `alpha`."""
    capital_price: Positive = 1
    """The price of capital, for providers given by `alpha`."""
    provider: Annotated[list[Provider], Field(min_length=1)]
    scenario: list[Scenario] = Field(default=[])
    policyholder: list[Policyholder] = Field(default=[])

    def check(self) -> None:
        self.exactly_one("max_loss", "return_period")
        names = [provider.name for provider in self.provider]
        require_distinct("the provider", names)
        require_distinct("the scenario", ["base", *(scenario.name for scenario in self.scenario)])
        require_distinct("the policyholder", [policyholder.name for policyholder in self.policyholder])
        for scenario in self.scenario:
            for name in scenario.providers or []:
                if name_key(name) not in map(name_key, names):
                    raise ValueError(
                        f'scenario "{scenario.name}" names no known provider: "{name}".{hint(name, names)}'
                    )
        if (prices := self.gave("labour_price", "capital_price")) and not any(p.alpha for p in self.provider):
            raise ValueError(f"{prices[0]} applies only to providers given by alpha and surplus")
        kinds = {provider.kind for provider in self.provider}
        if self.policyholder and ("government" not in kinds or len(kinds) == 1):
            raise ValueError('policyholders need a provider of kind "government" and one of another kind')


class BuyerGroup(Section):
    name: Name
    """The group's name."""
    count: Annotated[Whole, Field(ge=1, le=10_000)]
    """The number of identical buyers in it."""
    probability: Probability
    """Each buyer's chance of a loss."""
    loss: Positive
    """The size of that loss, in `unit`."""
    risk_aversion: Positive | None = None
    """Constant absolute risk aversion, per `unit`. Default: that of `[bond_mix]`."""


class BondMix(Section):
    asset_cost: Probability = 0.05
    """δA, the frictional cost of a unit of the reinsurer's assets."""
    bond_cost: Probability | None = None
    """δB, the frictional cost of a unit of bond principal. Default: `asset_cost`."""
    correlation: Annotated[Number, Field(ge=0, le=1)] = 0
    """The correlation between the losses of buyers in one group."""
    unit: Unit = "dollars"
    """The unit of `loss`. Risk aversion is per this unit."""
    risk_aversion: Positive | None = None
    """The risk aversion of every buyer that has none of its own, per `unit`."""
    group: list[BuyerGroup] = Field(default=[])

    def check(self) -> None:
        require_distinct("the group", [group.name for group in self.group])
        is_needed = not self.group or any(group.risk_aversion is None for group in self.group)
        if is_needed and self.risk_aversion is None:
            raise ValueError("give risk_aversion")
        if not is_needed and self.risk_aversion is not None:
            raise ValueError("risk_aversion would apply to nobody, since every group has its own")
        if self.correlation and not self.group:
            raise ValueError("correlation applies only to groups; the book's insurers have their simulated one")
