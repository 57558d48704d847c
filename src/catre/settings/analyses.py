"""Settings of the market, equilibrium, capital and optimise steps, of the target price and of the report."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from catre.settings.section import Label, Name, Names, NonNegative, Number, Positive, Probability, Section, Whole

Rate = Annotated[Number, Field(ge=0, lt=1)]
TAIL_RETURN_PERIOD = 100


class Market(Section):
    broker_share: Annotated[Number, Field(gt=0, le=1)] = 1
    """The part of the whole market that the treaties make up."""
    index_insurers: Names | None = None
    """The insurers in `market_index`. Default: all."""
    event_id: Name | None = None
    """The event of `event_study`. Default: the catalogue's largest."""


class Equilibrium(Section):
    insurer_risk_aversion: Positive
    """G, the risk aversion of each insurer, per billion."""
    reinsurer_risk_aversion: NonNegative
    """The risk aversion of the reinsurance sector as a whole, per billion."""
    reinsurers: Annotated[Whole, Field(ge=1)] | None = None
    """The number of Cournot competitors. Default: perfect competition."""
    market_power_slope: Number = 0
    """dλ/dG: how market power rises with risk aversion."""
    as_at: date | None = None
    """Use the contracts in force on this day. Default: the latest inception."""


class Capital(Section):
    as_at: date | None = None
    """The book is the contracts in force on this day. Default: the latest inception."""
    expiring: Literal["lapse", "renew"] = "lapse"
    """Whether a contract that expired in the twelve months to `as_at`, and has no renewal yet, stays in the book."""
    assets: Positive | None = None
    """A solvency standard: assets at the year's end, in the workspace's currency."""
    default_probability: Rate = 0.004
    """A solvency standard: the greatest yearly chance that claims exceed the assets."""
    default_ratio: Probability | None = None
    """A solvency standard: expected unpaid claims ÷ expected claims."""
    risk_free_rate: Annotated[Number, Field(gt=-0.5, lt=1)] | None = None
    """A fraction a year. Default: the T-bill rate at `as_at`, or 0 with no `rates` input."""
    capital_cost: Rate = 0.05
    """δ, the cost of holding a unit of capital for a year."""
    friction: Rate | None = None
    """Frictional cost of capital. With `tax_rate`, it sets δ."""
    tax_rate: Rate | None = None
    """Corporate tax rate. With `friction`, it sets δ."""
    expense_ratio: NonNegative = 0
    """Expenses as a share of expected loss."""
    loss_beta: Number | dict[Label, Number] = 0
    """Stock-market beta of paid claims ÷ their mean: one number, or one per peril."""
    market_premium: Rate = 0
    """The stock market's expected excess return. Goes with `loss_beta`."""
    demand_elasticity: Annotated[Number, Field(lt=-1)] | None = None
    """Price elasticity of demand, below −1. Gives `monopoly_premium`."""
    target_return: Positive = 0.1
    """The return on capital that the target price earns, and to which the distortion prices are calibrated."""

    def check(self) -> None:
        self.at_most_one("assets", "default_probability", "default_ratio")
        self.together("friction", "tax_rate")
        self.at_most_one("capital_cost", "friction")
        self.together("loss_beta", "market_premium")


class Optimise(Section):
    return_period: Annotated[Number, Field(gt=1)] = TAIL_RETURN_PERIOD
    """The book's risk is its aggregate tvar at this many years."""
    tvar_limit: NonNegative | None = None
    """The most risk that the chosen lines may carry, in the workspace's currency. Default: that of today's lines."""
    most_growth: Positive = 2
    """A layer with no `max_written` may grow to this many times today's line, and to at most 100%."""
    by: Literal["layer", "contract"] = "layer"
    """`contract` multiplies all of a contract's lines by one factor."""


class Pricing(Section):
    return_period: Annotated[Number, Field(ge=1)] = TAIL_RETURN_PERIOD
    """A layer's capital is its mean payment in the book's worst 1 in this many years, less its expected loss."""
    sd_load: NonNegative = 0
    """The part of a layer's standard deviation that is added to its cost."""
    minimum_rate_on_line: Rate = 0
    """No limited layer's target is below this fraction of its placed limit."""


class Report(Section):
    audience: Literal["seller", "buyer"] = "seller"
    """Whose side the findings, the report and the workbook's summary are written from."""
    title: Name | None = None
    """The report's name. Default: the workspace's folder."""
