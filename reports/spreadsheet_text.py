"""Keeps a user's text from running as a formula when a CSV file is opened in a spreadsheet."""

import re

FORMULA_START = r"^(\s*[=+@-]|[\t\r])"


def as_text(value: str) -> str:
    """Puts an apostrophe before text that a spreadsheet would take for a formula.

    >>> as_text("=1+1"), as_text("Acme")
    ("'=1+1", 'Acme')
    """
    return f"'{value}" if re.match(FORMULA_START, value) else value
