"""The sheets that a workbook opens on, laid out to go to a client."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any

from catre.reports import seller
from catre.reports.buyer import buyers
from catre.reports.chart import BASIS_COLOURS, GROSS, INK, Views
from catre.reports.exhibit import Exhibit, Stated
from catre.reports.findings import findings_of
from catre.reports.in_force import BookInForce
from catre.reports.price_warnings import price_warnings
from catre.units import currency_sign

_COLUMNS, _FIRST_WIDTH, _WIDTH = 8, 32, 18
_CHART_ROWS = 15
_KEY_FIGURES_COLUMNS = 2
_CHARACTERS_A_LINE = 160
_MOST_BUYERS = 12


class _Sheet:
    """Written from the top down, as a workbook in constant memory must be. Text is always written as text."""

    def __init__(self, book: Any, name: str, is_small: bool) -> None:
        self.book, self.name, self.sheet, self.row = book, name, book.add_worksheet(name), 0
        amount = f'"{currency_sign()}"#,##0' + ".00" * is_small
        numbers = {
            "text": "yyyy-mm-dd",
            "money": f"{amount};-{amount}",
            "percent": "0.0%",
            "years": '[<10]"1 in "0.0;"1 in "#,##0',
            "ratio": "0.00",
        }
        ruled = {"bottom": 1, "bottom_color": "#d5dbe2"}
        self.formats = {
            style: book.add_format({"num_format": own, "align": "left" if style == "text" else "right", **ruled})
            for style, own in numbers.items()
        }
        self.sheet.hide_gridlines(2)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_column(0, 0, _FIRST_WIDTH)
        self.sheet.set_column(1, 60, _WIDTH)

    def say(self, text: str, **style: object) -> None:
        wrapped = self.book.add_format({"text_wrap": True, "valign": "top", "font_color": INK, **style})
        size = 26 if "font_size" in style else 15
        self.sheet.set_row(self.row, size * (len(text) // _CHARACTERS_A_LINE + 1) + 2)
        self.sheet.merge_range(self.row, 0, self.row, _COLUMNS - 1, "", wrapped)
        self.sheet.write_string(self.row, 0, text, wrapped)
        self.row += 1

    def heading(self, text: str) -> None:
        self.row += 1
        self.say(text, bold=True)

    def figures(self, figures: Sequence[Stated]) -> None:
        for at, figure in enumerate(figures):
            own = self.formats[figure.style]
            if isinstance(figure.value, str):
                self.sheet.write_string(self.row, at, figure.value, own)
            elif isinstance(figure.value, date):
                self.sheet.write_datetime(self.row, at, figure.value, own)
            else:
                self.sheet.write(self.row, at, figure.value, own)
        self.row += 1

    def table(self, exhibit: Exhibit) -> range:
        """Writes the table, and gives the numbers of the sheet's rows that hold its figures."""
        rows, style = exhibit.filled, {"bold": True, "font_color": "white", "bg_color": INK, "text_wrap": True}
        self.sheet.set_row(self.row, 32)
        for at, figure in enumerate(rows[0]):
            side = self.book.add_format({**style, "align": "left" if figure.style == "text" else "right"})
            self.sheet.write_string(self.row, at, figure.name, side)
        self.row += 1
        for row in rows:
            self.figures(row)
        own = range(self.row - len(rows), self.row)
        if exhibit.note:
            self.say(exhibit.note, font_color=GROSS)
        return own

    def chart(self, title: str, rows: range, colours: Sequence[str], top: int | None = None) -> None:
        """Charts the table by return period that is in `rows`, with a line in each colour for its columns.

        The chart goes below the table or, given the row `top`, beside the key figures there.
        """
        chart = self.book.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
        for column, colour in enumerate(colours, start=1):
            paint = {"color": colour}
            chart.add_series(
                {
                    "name": [self.name, rows.start - 1, column],
                    "categories": [self.name, rows.start, 0, rows[-1], 0],
                    "values": [self.name, rows.start, column, rows[-1], column],
                    "line": paint,
                    "marker": {"type": "circle", "size": 5, "fill": paint, "border": paint},
                }
            )
        sign = f'"{currency_sign()}"'
        amounts = f'[>=1000000]{sign}#,##0,,"m";{sign}#,##0'
        chart.set_title({"name": title, "name_font": {"size": 12}})
        chart.set_x_axis(
            {"name": "Return period, years", "log_base": 10, "num_format": "#,##0", "min": 10 if len(rows) > 2 else 1}
        )
        chart.set_y_axis({"num_format": amounts, "major_gridlines": {"visible": True, "line": {"color": "#eceff3"}}})
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 720, "height": 20 * (_CHART_ROWS - 1)})
        if top is None:
            self.sheet.insert_chart(self.row + 1, 0, chart)
            self.row += _CHART_ROWS
        else:
            self.sheet.insert_chart(top, _KEY_FIGURES_COLUMNS, chart, {"x_offset": 40})


def write_summary(workbook: Any, views: Views, folder: str) -> None:
    """Adds the summary and the list of contracts or layers. Adds nothing where no contract was priced."""
    if not (book := BookInForce.of(views)):
        return
    (run,) = views["runs"].to_dicts()
    settings = json.loads(run["settings"])
    report, year = settings.get("report", {}), settings["model"].get("base_year")
    is_buyer = report.get("audience") == "buyer"
    is_small = not (views["priced_layers"]["expected_loss"] >= 1e4).any()
    page = _Sheet(workbook, "Summary", is_small)
    page.say(report.get("title") or folder, bold=True, font_size=18)
    prices = f"{run['currency'] or 'USD'}{f' of {year}' if year else ''}"
    about = settings["model"].get("description") or "Catastrophe reinsurance."
    page.say(f"{about} Run {run['run_id']}, {run['finished_at']:%Y-%m-%d}. Amounts are in {prices}.", font_color=GROSS)
    page.sheet.freeze_panes(2, 0)
    for warning in price_warnings(views):
        page.say(f"Warning, {warning}", font_color="#b3261e")
    shown = buyers(views, book, _MOST_BUYERS) if is_buyer or book.contracts.is_empty() else []
    page.heading(f"Key figures{f' for {shown[0].name}' * (len(shown) > 1) if shown else ', on the written lines'}")
    top = page.row
    for figure in shown[0].key_figures() if shown else seller.key_figures(views, book):
        page.figures([Stated("", figure.name, "text"), figure])
    page.row = top + _CHART_ROWS
    if not shown:
        page.say(seller.key_figures_note(views, book), font_color=GROSS)
    page.heading("Findings")
    for finding in findings_of(views, is_buyer)["top"]:
        page.say(finding)
    layers: list[Sequence[Stated]] = []
    for buyer in shown:
        *exhibits, own = buyer.exhibits()
        for exhibit in exhibits:
            page.heading(f"{buyer.name}. " * (len(shown) > 1) + exhibit.title)
            rows = page.table(exhibit)
        page.chart(
            exhibits[-1].title, rows, [each.colour for each in buyer.choices], top if buyer is shown[0] else None
        )
        layers += [[Stated("Insurer", buyer.name, "text"), *row] for row in own.rows]
    for at, exhibit in enumerate([] if shown else seller.maximum_losses(views)):
        page.heading(exhibit.title)
        rows = page.table(exhibit)
        if not at:
            page.chart("The book's curves", rows, list(BASIS_COLOURS.values()), top)
    listed = Exhibit("Layers", layers) if shown else seller.book_table(views, book)
    table = _Sheet(workbook, listed.title, is_small)
    table.sheet.autofilter(0, 0, table.table(listed)[-1], len(listed.filled[0]) - 1)
    table.sheet.freeze_panes(1, 1)
