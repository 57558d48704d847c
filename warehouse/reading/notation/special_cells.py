"""Cells that hold no value: marks for a gap, a spreadsheet's errors, and what a spreadsheet has spoilt."""

MISSING = r"(?i)^(?:\.|n/a|-|–|—)$"
MISSING_NUMBER = r"(?i)^(?:\.{1,2}|n/a|n\.?a\.?|nd|null|nan|[-–—:]|-?\(x\))$"
SPREADSHEET_ERROR = r"(?i)^(?:#(?:N/[ADB]|NV|\S+[!?]|#+|GETTING_DATA|FORMULA .*)|Err:5\d\d)$"
"""In any language that Excel or LibreOffice writes them in."""
NEVER_CALCULATED = "#FORMULA WITH NO SAVED VALUE"
POINT_ZERO = r"^[0-9]+\.0$"
ROUNDED_ID = r"^[0-9](?:[.,][0-9]+)?(?:E\+[0-9][0-9]|e\+(?:1[1-9]|[2-9][0-9]))$"
"""R writes 100000 as 1e+05, which loses nothing."""
SPECIAL_TEXT = "|".join(f"(?:{pattern})" for pattern in (MISSING, SPREADSHEET_ERROR, ROUNDED_ID, POINT_ZERO))
"""Any cell of a text column that is not simply taken as it stands."""

ERROR_ADVICE = "This is a spreadsheet error. Correct the formula, and save the file again."
FORMULA_ADVICE = "This formula was never calculated. Open the workbook in a spreadsheet, recalculate it, and save it."
ROUNDED_ADVICE = (
    "A spreadsheet has rounded this id, so different ones may now be the same. Export the file again, and keep it out "
    "of a spreadsheet or import this column as text."
)
