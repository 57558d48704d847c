"""What `catre papers` prints."""

from textwrap import wrap

from catre.cli.terminal import Format, complain, say, show_rows
from catre.papers.comparison import Comparison, compare_papers


def show_papers(style: Format) -> None:
    rows = compare_papers(lambda paper: complain(f"- {paper}"))
    if style != Format.TABLE:
        show_rows(Comparison._fields, rows, style)
        return
    # In a table the notes go underneath, since they are too long for a column.
    notes = {note: number for number, note in enumerate(dict.fromkeys(row.note for row in rows), start=1)}
    show_rows(Comparison._fields, [row._replace(note=f"[{notes[row.note]}]") for row in rows])
    say("", f"{sum(row.agrees for row in rows)} of {len(rows)} figures agree.", "")
    for note, number in notes.items():
        say(*wrap(note, 110, initial_indent=f"[{number}] ".rjust(5), subsequent_indent=" " * 5))
