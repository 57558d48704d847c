"""Units of money, and how amounts are written for people."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

Unit = Literal["dollars", "thousands", "millions", "billions"]

UNIT_POWERS: dict[Unit, int] = {"dollars": 0, "thousands": 3, "millions": 6, "billions": 9}
MILLION = 1e6
BILLION = 1e9

_SIGNS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_currency = ContextVar("currency", default="USD")


@contextmanager
def in_currency(code: str) -> Iterator[None]:
    """Within it, every message and page writes its amounts in this currency."""
    token = _currency.set(code)
    try:
        yield
    finally:
        _currency.reset(token)


def currency_sign() -> str:
    """What goes before an amount: a sign, or a code and a space."""
    return _SIGNS.get(_currency.get(), f"{_currency.get()} ")


def dollars_in(unit: Unit) -> float:
    return float(10 ** UNIT_POWERS[unit])


def money(dollars: float | None, figures: int = 3) -> str:
    """An amount to a few significant figures, as the trade writes it.

    >>> money(41_785_691), money(-999_600), money(12.5)
    ('$41.8m', '-$1m', '$12.5')
    """
    if dollars is None or math.isnan(dollars):
        return "n/a"
    if math.isinf(dollars):
        return "unlimited"
    size = float(f"{abs(dollars):.{figures}g}")
    sign = ("-" if dollars < 0 else "") + currency_sign()
    for unit, suffix in ((1e12, "tn"), (BILLION, "bn"), (MILLION, "m"), (1e3, "k")):
        if size >= unit:
            return f"{sign}{size / unit:,.{max(figures, 6)}g}{suffix}"
    return f"{sign}{size:.{max(figures, 6)}g}"


def percent(fraction: float | None) -> str:
    """A fraction as a percentage, to three significant figures.

    >>> percent(0.16755), percent(1), percent(1e-9)
    ('16.8%', '100%', '<0.001%')
    """
    if fraction is None or math.isnan(fraction):
        return "n/a"
    return "<0.001%" if 0 < fraction < 1e-5 else f"{float(f'{100 * fraction:.3g}'):,g}%"
