"""The flags of `catre quote`, and how it prints a quote."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from catre.cli.terminal import say
from catre.errors import Refusal
from catre.terms import TERMS
from catre.units import money, percent

_NOT_FOR_A_QUOTE = ("provider", "min_written", "max_written")
_DEFAULTS = {"contract_id": " Default: quote.", "inception": " Default: the date of the book."}


def with_a_flag_for_each_term(command: Callable[..., None]) -> Callable[..., None]:
    """Typer reads a command's options from its signature, so the command's `**terms` is spelt out there."""
    *own, _ = inspect.signature(command).parameters.values()
    for name, term in TERMS.items():
        if name not in _NOT_FOR_A_QUOTE:
            option = typer.Option(help=term.meaning.replace("`", "") + _DEFAULTS.get(name, ""), show_default=False)
            flag = Annotated[str | None, option]
            own.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag))
            command.__annotations__[name] = flag
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    return command


def tables_by_model(given: Sequence[str]) -> str | dict[str, str] | None:
    """From each `--losses`. A file whose own name has an equals sign is that file."""
    pairs = [("", each) if "=" not in each or Path(each).is_file() else each.partition("=")[::2] for each in given]
    models = [model for model, _ in pairs]
    if len(given) > 1 and (twice := [model for model in models if not model or models.count(model) > 1]):
        problem = f"{twice[0]} is given twice" if twice[0] else "one names no model"
        raise Refusal(f"give each --losses as MODEL=FILE, once for each model: {problem}.", "quote")
    return None if not pairs else dict(pairs) if models[0] else pairs[0][1]


def _section(heading: str, figures: dict[str, str]) -> None:
    say(f"  {heading}", *(f"    {name:<28}{value:>9}" for name, value in figures.items()))


def show_quotes(quotes: Iterable[dict[str, Any]]) -> None:
    for quote in quotes:
        size = "unlimited" if quote["nominal_limit"] is None else money(quote["nominal_limit"])
        layer = f"{size} in excess of {money(quote['nominal_retention'])}, {quote['cover']}"
        say(f"{quote['contract_id']}: {layer}, for {quote['insurer']} from {quote['inception']} to {quote['expiry']}")
        whole = {
            "expected loss": money(quote["expected_loss"]),
            "loss on line": percent(quote["loss_on_line"]),
            "chance of attaching": percent(quote["attach_probability"]),
            "technical deposit": money(quote["technical_deposit"]),
            "technical rate on line": percent(quote["technical_rate_on_line"]),
        }
        if quote["term_expected_loss"] != quote["expected_loss"]:
            whole["expected loss over term"] = money(quote["term_expected_loss"])
        if quote["nominal_technical_deposit"] != quote["technical_deposit"]:
            whole["deposit at inception prices"] = money(quote["nominal_technical_deposit"])
        _section(f"For the whole layer, {percent(quote['placed'])} placed:", whole)
        amounts = (
            "extra_expected_loss",
            "extra_assets",
            "claims",
            "capital_cost",
            "expense",
            "market_load",
            "technical_premium",
        )
        line = {name.replace("_", " "): money(quote[name]) for name in amounts}
        if quote["adequacy"] is not None:
            line["adequacy"] = f"{quote['adequacy']:.2f}"
        _section(f"For the line of {percent(quote['written'])}, in the book of {quote['as_at']}:", line)
