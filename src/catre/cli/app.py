"""The commands and their options. Each one's docstring is its help."""

import gc
import os
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from catre import __version__
from catre.api import folder
from catre.cli.quotes import show_quotes, tables_by_model, with_a_flag_for_each_term
from catre.cli.terminal import Format, complain, say, shortened, show_findings, show_rows
from catre.units import in_currency

if TYPE_CHECKING:
    from catre.warehouse.attempts import Flow

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Workspace = Annotated[Path | None, typer.Option("--workspace", "-w", help="The workspace's folder. Default: this one.")]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
Accept = Annotated[
    list[str] | None, typer.Option(help="A check whose warnings to let through, this once. May be given again.")
]
RunNumber = Annotated[int | None, typer.Option("--run", min=1, help="Use this run in place of the current one.")]
Style = Annotated[Format, typer.Option("--format", help="How to print the result.")]


class ExportFormat(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    XLSX = "xlsx"
    EXCEL = "excel"


def _print_version(is_asked: bool) -> None:
    if is_asked:
        say(f"catre {__version__}")
        raise typer.Exit


@app.callback()
def catre(
    context: typer.Context,
    workspace: Workspace = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Prices catastrophe reinsurance: files go in, and a DuckDB warehouse comes out. Start with `catre demo`."""
    context.obj = workspace


def _place(context: typer.Context, *given: Path | None, default: str = ".") -> Path:
    """The workspace's folder, which may be given either before or after the command."""
    named = {folder(path) for path in (*given, context.obj) if path is not None}
    if len(named) > 1:
        raise typer.BadParameter("two different folders were named; give one.")
    return named.pop() if named else folder(default)


def _run(workspace: Path, direct: bool, force: bool, accept: list[str] | None = None, flow: "Flow" = "run") -> None:
    from catre.cli.progress import shown_progress
    from catre.flows.start import start_run

    with shown_progress() as progress:
        result = start_run(workspace, direct, force, progress, accept or [], flow)
    show_findings(result.findings)
    say(*result.summary)


def _show_query(workspace: Path, heading: str, query: str) -> None:
    from catre.warehouse.connection import querying

    say("", heading, "")
    with querying(workspace, query) as result:
        show_rows(result.columns, result.fetchall())


@app.command()
def demo(
    context: typer.Context,
    directory: Annotated[Path | None, typer.Argument(help="Default: catre-demo, or catre-book for --book.")] = None,
    workspace: Workspace = None,
    direct: Direct = False,
    book: Annotated[bool, typer.Option("--book", help="A reinsurer's book, with a table for each cedant.")] = False,
) -> None:
    """Write a generated market or book as a workspace, run it, and print the headline results."""
    from catre.demo.workspace import HEADLINE_QUERY, write_demo, write_demo_book

    place = _place(context, directory, workspace, default="catre-book" if book else "catre-demo")
    (write_demo_book if book else write_demo)(place, complain)
    _run(place, direct, force=False)
    if book:
        _show_query(place, "The book is generated, not real. Its largest contracts, each in whole:", HEADLINE_QUERY)
    else:
        _show_query(place, "The market is generated, not real. Its largest contracts in force:", HEADLINE_QUERY)
    say("", f'Try: catre sql --workspace "{place}" "from priced_contracts limit 5"')


@app.command()
def init(
    context: typer.Context,
    directory: Annotated[Path | None, typer.Argument(help="Default: this folder.")] = None,
    workspace: Workspace = None,
) -> None:
    """Write a commented catre.toml and input templates."""
    from catre.starter import write_starter

    place = _place(context, directory, workspace)
    say(
        f"Wrote {', '.join(write_starter(place))} in {place}.",
        "Put your data in place of the examples, then run `catre check`.",
    )


@app.command()
def check(context: typer.Context, workspace: Workspace = None) -> None:
    """Read and validate the inputs, and write the quality report. Publishes nothing."""
    from catre.cli.progress import shown_progress
    from catre.flows.start import start_check

    with shown_progress() as progress:
        result = start_check(_place(context, workspace), progress)
    show_findings(result.findings)
    say(*result.summary)


@app.command()
def run(
    context: typer.Context,
    workspace: Workspace = None,
    direct: Direct = False,
    force: Annotated[bool, typer.Option("--force", help="Run though nothing has changed.")] = False,
    accept: Accept = None,
    no_ingest: Annotated[bool, typer.Option("--no-ingest", help="Price the last accepted load.")] = False,
) -> None:
    """Price the workspace, and publish the result as a new version."""
    _run(_place(context, workspace), direct, force, accept, "price" if no_ingest else "run")


@app.command()
def ingest(
    context: typer.Context,
    workspace: Workspace = None,
    direct: Direct = False,
    force: Annotated[bool, typer.Option("--force", help="Ingest though nothing has changed.")] = False,
    accept: Accept = None,
) -> None:
    """Fetch and validate the inputs, and store them in the warehouse. Publishes nothing."""
    _run(_place(context, workspace), direct, force, accept, "ingest")


@app.command()
def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(help="DuckDB SQL, such as 'from priced_contracts'.")],
    workspace: Workspace = None,
    style: Style = Format.TABLE,
    run: RunNumber = None,
) -> None:
    """Query the published views, read-only."""
    from catre.warehouse.connection import querying

    with querying(_place(context, workspace), query, run) as result:
        show_rows(result.columns, result.fetchall(), style)


@app.command()
def runs(
    context: typer.Context,
    workspace: Workspace = None,
    style: Style = Format.TABLE,
    is_all: Annotated[bool, typer.Option("--all", help="List every attempt, whatever came of it.")] = False,
) -> None:
    """List the published versions."""
    if is_all:
        from catre.warehouse.attempts import listed_attempts

        columns, rows = listed_attempts(_place(context, workspace))
        show_rows(columns, map(shortened, rows) if style == Format.TABLE else rows, style)
        return
    query = """
        select run_id, is_current, date_trunc('second', finished_at) as finished_at, catre_version,
            (select count(*) from history.priced_contracts c where c.run_id = r.run_id) as contracts,
            (select count(*) from history.quality_results q
             where q.run_id = r.run_id and severity = 'warning' and not is_success) as warnings
        from runs r order by run_id
    """
    sql(context, query, workspace, style)


@app.command()
def diff(
    context: typer.Context,
    before: Annotated[int | None, typer.Argument(min=1, help="Default: the run before the current one.")] = None,
    after: Annotated[int | None, typer.Argument(min=1, help="Default: the current run.")] = None,
    workspace: Workspace = None,
    style: Style = Format.TABLE,
) -> None:
    """Show the contracts added, removed and repriced between two runs, and which inputs or settings changed."""
    from catre.warehouse.connection import reading
    from catre.warehouse.versions import difference, runs_to_compare

    with reading(_place(context, workspace)) as connection:
        found = difference(connection, *runs_to_compare(connection, before, after))
    tell = say if style == Format.TABLE else complain
    causes = [f"  {name}: {was} -> {now}" for name, was, now in found.causes] or ["  No input or setting changed."]
    tell(f"From run {found.before} to run {found.after}:", *causes, f"Contracts: {found.tally}.")
    for change, names in (("Left", found.left), ("Joined", found.joined)):
        if names:
            tell(f"{change} the book ({len(names):,}): {', '.join(names)}.")
    columns = [f"{figure}_{side}" for figure in ("expected_loss", "price_multiple") for side in ("before", "after")]
    if found.contracts.height or style != Format.TABLE:
        show_rows(["change", "contract_id", *columns], found.contracts["change", "contract_id", *columns].rows(), style)


@app.command()
def rollback(
    context: typer.Context,
    number: Annotated[int, typer.Argument(help="A run, from `catre runs`.")],
    workspace: Workspace = None,
) -> None:
    """Make another run current. No run is removed."""
    from catre.reports.page import write_report
    from catre.warehouse.publish import roll_back

    place = _place(context, workspace)
    roll_back(place, number, lambda: complain("Waiting for a run of this workspace to finish."))
    say(f"Run {number} is now current.")
    write_report(place)


@app.command()
def serve(
    context: typer.Context,
    workspace: Workspace = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="For catre's own server. Default: 4200, if free.")
    ] = None,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="Leave catre's own server open to any user of this machine.")
    ] = False,
) -> None:
    """Run the workspace on its [schedule], until Ctrl-C."""
    from catre.deployments import serving

    serving.serve(_place(context, workspace), port, say, no_password)


@app.command()
@with_a_flag_for_each_term
def quote(
    context: typer.Context,
    candidates: Annotated[Path | None, typer.Argument(help="A file of candidates, laid out as treaties.")] = None,
    file: Annotated[Path | None, typer.Option(help="The file of candidates, given as an option.")] = None,
    replacing: Annotated[
        list[str] | None, typer.Option(help="A contract to take out of the book. May be given again.")
    ] = None,
    losses: Annotated[
        list[str] | None, typer.Option(help="The insurer's own loss table, as FILE or MODEL=FILE. May be given again.")
    ] = None,
    sheet: Annotated[Path | None, typer.Option(help="Write each candidate's sheet to this HTML file.")] = None,
    by_layer: Annotated[
        bool, typer.Option("--by-layer", help="A row for each layer in CSV or JSON, as the table has.")
    ] = False,
    unit: Annotated[str | None, typer.Option(help="Of amounts with no suffix, such as millions.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy or mdy, for ambiguous dates.")] = None,
    workspace: Workspace = None,
    style: Style = Format.TABLE,
    run: RunNumber = None,
    **terms: str | None,
) -> None:
    """Price a new layer or tower against the published book. The workspace is not changed."""
    gc.disable()  # Most of a quote's time is imports, and it is over before garbage could matter.
    from catre.flows.quoting import PublishedRun

    if candidates and file:
        raise typer.BadParameter("give one file of candidates.")
    path, published = candidates or file, PublishedRun.open(_place(context, workspace), run)
    reading = {"path": path and str(path), "unit": unit, "date_order": date_order}
    quoted = published.quote(terms, reading, replacing or [], tables_by_model(losses or []))
    show_findings(quoted.findings)
    if sheet:
        published.write_sheet(quoted, folder(sheet))
        complain(f"Sheet: {folder(sheet)}")
    if style == Format.TABLE:
        with in_currency(published.settings.model.currency):
            show_quotes(quoted.contracts.to_dicts(), quoted.slips.to_dicts())
    else:
        rows = quoted.layers if by_layer else quoted.contracts
        show_rows(rows.columns, rows.rows(), style)
    # No file is open, so there is nothing to tidy, and unloading the libraries would take a tenth of the time.
    sys.stdout.flush()
    os._exit(0)


@app.command()
def desk(
    context: typer.Context,
    workspace: Workspace = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 4280, if free. 0 for any.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open a page on which to shape a programme and see its price, until Ctrl-C. Writes nothing."""
    # A quote is hundreds of steps on a few rows, and handing each to a pool of threads adds a third to its work.
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    from catre.desk.serving import serve_desk

    serve_desk(_place(context, workspace), port, not no_browser, say)


@app.command()
def papers(style: Style = Format.TABLE) -> None:
    """Compute the five papers' figures, and set each beside the one published. Needs no workspace."""
    from catre.cli.papers import show_papers

    show_papers(style)


@app.command()
def report(
    context: typer.Context,
    workspace: Workspace = None,
    run: RunNumber = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write the page here instead.")] = None,
) -> None:
    """Write the HTML report from the published views."""
    from catre.reports.page import write_report

    say(str(write_report(_place(context, workspace), run, output and folder(output))))


@app.command()
def export(
    context: typer.Context,
    views: Annotated[list[str] | None, typer.Argument(help="Default: every view that has rows.")] = None,
    workspace: Workspace = None,
    style: Annotated[
        ExportFormat | None, typer.Option("--format", help="Default: parquet, or xlsx for an --output so named.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder, or a workbook. Default: exports.")
    ] = None,
    run: RunNumber = None,
) -> None:
    """Write views as Parquet, CSV or one Excel workbook."""
    from catre.reports.export import export_views

    kind = "xlsx" if style == ExportFormat.EXCEL else style and style.value
    say(*map(str, export_views(_place(context, workspace), views or [], kind, output and folder(output), run)))
