"""The flags of `catre quote`, and how it prints a quote."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from catre.cli.terminal import say
from catre.errors import Refusal
from catre.reports.slip_words import Row, layer_in_words, once_in
from catre.terms import TERMS
from catre.units import money, percent

_NOT_FOR_A_QUOTE = ("provider", "min_written", "max_written", "lapses", "option")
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


def _table(rows: Sequence[Sequence[str]]) -> None:
    """The first column is text. One with nothing under its heading is left out."""
    first, *rest = (column for column in zip(*rows, strict=True) if any(column[1:]))
    columns = [[cell.ljust(max(map(len, first))) for cell in first]]
    columns += [[cell.rjust(max(map(len, column))) for cell in column] for column in rest]
    say(*(f"  {'  '.join(line)}".rstrip() for line in zip(*columns, strict=True)))


def _shown(value: float | None, style: Callable[[float], str] = money) -> str:
    return "" if value is None else style(value)


def _with_error(row: Row, name: str) -> str:
    error = row[f"{name}_se"]
    return _shown(row[name]) + (f" ± {money(error, 2)}" if error else "")


def _layer_cells(name: str, row: Row) -> dict[str, str]:
    is_layer = "layer" in row
    has_reinstatements = is_layer and row["cover"] == "occurrence" and not row["is_unlimited"]
    return {
        "layer": name,
        "reinst.": str(row["reinstatements"]).replace("None", "unlimited") if has_reinstatements else "",
        "placed": percent(row["placed"]),
        "line": percent(row["written"]) if is_layer else "",
        "attaches": once_in(row["attach_probability"]),
        "exp. loss": _shown(row["expected_loss"]),
        "LOL": _shown(row["loss_on_line"], percent),
        "offered ROL": _shown(row["rate_on_line"], percent),
        "target ROL": _shown(row["target_rate_on_line"], percent),
        "target deposit": _with_error(row, "target_deposit"),
        "return": _shown(row["return_on_capital"], percent),
    }


def _in_the_book(quote: Row) -> dict[str, str]:
    period = f"1-in-{quote['return_period']:,g}"
    amounts = {
        "extra expected loss": "extra_expected_loss",
        f"extra {period} event (OEP)": "extra_oep",
        f"extra {period} year (AEP)": "extra_aep",
        f"extra {period} TVaR": "extra_tvar",
        "extra assets": "extra_assets",
    }
    parts = {
        f"  {name.replace('_', ' ')}": quote[name] for name in ("claims", "capital_cost", "expense", "market_load")
    }
    return {
        "": quote["contract_id"],
        "line": _shown(quote["written"], percent),
        "book of": str(quote["as_at"]),
        **{label: _shown(quote[name]) for label, name in amounts.items()},
        "technical premium": _with_error(quote, "technical_premium"),
        **{label: _shown(amount or None) for label, amount in parts.items()},
        "adequacy": _shown(quote["adequacy"], "{:.2f}".format),
    }


def _of_the_whole(quote: Row) -> dict[str, str]:
    is_restated = quote["nominal_target_deposit"] != quote["target_deposit"]
    is_long = quote["term_expected_loss"] != quote["expected_loss"]
    return {
        "": quote["contract_id"],
        "target deposit at inception prices": _shown(quote["nominal_target_deposit"]) if is_restated else "",
        "expected loss over the term": _shown(quote["term_expected_loss"]) if is_long else "",
        "technical deposit": _shown(quote["technical_deposit"]),
        "  at inception prices": _shown(quote["nominal_technical_deposit"]) if is_restated else "",
        "technical rate on line": _shown(quote["technical_rate_on_line"], percent),
    }


def show_quotes(quotes: Sequence[Row], layers: Sequence[Row]) -> None:
    """A line for each layer, and then a column for each candidate."""
    lines = []
    for quote in quotes:
        name, cover = quote["contract_id"], quote["cover"].replace("_", " ")
        say(f"{name}: {cover}, for {quote['insurer']} from {quote['inception']} to {quote['expiry']}")
        own, prefix = [layer for layer in layers if layer["contract_id"] == name], f"{name}: " * (len(quotes) > 1)
        lines += [_layer_cells(prefix + layer_in_words(layer, "nominal_"), layer) for layer in own]
        lines += [_layer_cells(f"{prefix}all {len(own)} layers", quote)] if len(own) > 1 else []
    say("", "For the whole layer, on its placed share:")
    _table([list(lines[0]), *(list(line.values()) for line in lines)])
    say("  LOL is loss on line, ROL rate on line, return is on capital, and ± is the simulation's standard error.")
    for heading, cells in (("For the line, in the book:", _in_the_book), ("For the whole contract:", _of_the_whole)):
        columns = list(map(cells, quotes))
        rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
        say("", heading)
        _table([row for row in rows if any(row[1:])])
