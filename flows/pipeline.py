"""The order of the steps. Prefect and `--direct` both run exactly this."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from catre.errors import skipped_step
from catre.expectations.quality_report import quality_results, verdict
from catre.flows.ages import latest_dates, take_ages
from catre.flows.attempt import attempting, reporting_refusals
from catre.flows.cluster import block_runner
from catre.flows.gates import pass_gate, set_gate
from catre.flows.in_memory import Priced
from catre.flows.ingest import fetch_sources, input_lines, store, take_in
from catre.flows.intake import Loaded, Validated, load_settings, validate_inputs, with_checksums
from catre.flows.landing import facts_for, mark_of, read_load
from catre.flows.record import Caller, Progress, Run, RunResult, call_directly
from catre.flows.release import publish_run, validate_outputs, write_pages, write_quality_page
from catre.flows.unchanged import recall_inputs, refresh_pages
from catre.flows.warming import helping_to_compile, warm_up, warming_up
from catre.reports.findings import headlines
from catre.settings import SETTINGS_FILE
from catre.transforms.adjust.step import Adjusted, adjust
from catre.transforms.capital.assets import size_assets
from catre.transforms.capital.step import allocate_capital
from catre.transforms.data import Frames
from catre.transforms.decide.book import describe_book
from catre.transforms.decide.lines import choose_lines
from catre.transforms.decide.programmes import summarise_programmes
from catre.transforms.fit.step import Fitted, fit
from catre.transforms.market.equilibrium import market_equilibrium
from catre.transforms.market.step import estimate_market
from catre.transforms.price.step import price
from catre.transforms.retro.disasters import cost_disasters
from catre.transforms.retro.step import price_retro
from catre.transforms.second_pass import read_tails
from catre.transforms.simulate.by_model import describe_models
from catre.transforms.simulate.curves import take_curves
from catre.transforms.simulate.step import simulate, simulation_of
from catre.transforms.structure.collateral import mix_collateral
from catre.transforms.structure.layering import design_layers
from catre.units import in_currency
from catre.warehouse.cache import Cache
from catre.warehouse.loads import latest_load, reading_accepted_load
from catre.warehouse.pages import QUALITY_PAGE, REPORT_PAGE, page_path
from catre.warehouse.publish import AlreadyPublished, now
from catre.warehouse.versions import previous_run


def run_workspace(
    workspace: Path, force: bool, progress: Progress, call: Caller = call_directly, accept: Sequence[str] = ()
) -> RunResult:
    """Ingests and prices. The load goes into the warehouse with the run, which saves writing the file twice."""
    with attempting(workspace, "run", progress, call, accept) as run, helping_to_compile(workspace, progress):
        loaded = fetch_sources(run, force)
        is_published = not force and _is_published(loaded)
        last = latest_load(workspace) if is_published else None
        if last and last.is_accepted and last.content == mark_of(loaded).content:
            recall_inputs(run, loaded.settings)
            return _unchanged(run, loaded)
        validated = take_in(run, loaded, _warming_up(loaded))
        if is_published:
            return _unchanged(run, loaded)
        return _release(run, loaded, validated, _price(run, loaded, validated), force)


def price_load(
    workspace: Path, force: bool, progress: Progress, call: Caller = call_directly, accept: Sequence[str] = ()
) -> RunResult:
    """Prices the last accepted load, and reads no input's source."""
    with attempting(workspace, "price", progress, call, accept) as run, helping_to_compile(workspace, progress):
        loaded = run.do("load", load_settings, workspace, Cache(workspace, not force, is_whole=False))
        set_gate(run, loaded.settings.quality, loaded.suites)
        with reading_accepted_load(workspace) as (connection, stored):
            facts = facts_for(loaded, stored)
            loaded, run.currency = with_checksums(loaded, facts["checksums"]), loaded.settings.model.currency
            if not force and _is_published(loaded):
                recall_inputs(run, loaded.settings, is_fetched=False)
                return _unchanged(run, loaded)
            run.accepted += facts["accepted"]
            tables = run.do("read stored load", read_load, loaded, workspace, connection, facts)
            # The other settings may have changed since, and the inputs must agree with them too.
            with _warming_up(loaded):
                validated = run.do("validate", validate_inputs, loaded, tables)
            take_ages(run, loaded.settings, latest_dates(validated.typed), is_fetched=False)
            pass_gate(run)
            years = _price(run, loaded, validated)
        return _release(run, loaded, validated, years, force)


def price_in_memory(loaded: Loaded) -> Priced:
    """The same steps, up to the one that would publish."""
    run = Run(Path.cwd(), now(), Progress())
    set_gate(run, loaded.settings.quality, loaded.suites)
    _price(run, loaded, take_in(run, loaded, _warming_up(loaded)))
    return Priced(_with_quality(run), run.findings, _summary(run))


def check_workspace(workspace: Path, progress: Progress) -> RunResult:
    run = Run(workspace, now(), progress)
    with reporting_refusals(run):
        loaded = fetch_sources(run)
        _prepare(run, loaded, take_in(run, loaded))
        pass_gate(run)
    write_quality_page(run, "This was a check, and published nothing.")
    summary = [f"{verdict(run.findings)}. Nothing was published.", *input_lines(run)]
    return RunResult(None, False, verdict(run.findings), summary, run.findings)


def _warming_up(loaded: Loaded) -> AbstractContextManager[None]:
    return warming_up(partial(warm_up, "events" in loaded.settings.inputs.given()))


def _price(run: Run, loaded: Loaded, validated: Validated) -> int | None:
    adjusted, fitted = _prepare(run, loaded, validated)
    years = _model(run, loaded, adjusted, fitted)
    run.do("validate outputs", validate_outputs, run.views, loaded)
    pass_gate(run)
    return years


def _release(run: Run, loaded: Loaded, validated: Validated, years: int | None, force: bool) -> RunResult:
    try:
        run_id = run.do("publish", publish_run, run, loaded, validated, years, force)
    except AlreadyPublished:
        return _unchanged(run, loaded)
    run.outcome, run.run_id, run.load = "published", run_id, None
    is_reported = not run.do("report", write_pages, run, run_id).findings
    run.accept_known_warnings()
    summary = _summary(run, f"Published run {run_id}. ")
    if is_reported:
        summary += [
            f"Report: {page_path(run.workspace, REPORT_PAGE)}",
            f"Data quality: {page_path(run.workspace, QUALITY_PAGE)}",
        ]
    return RunResult(run_id, True, verdict(run.findings), summary, run.findings)


def _prepare(run: Run, loaded: Loaded, validated: Validated) -> tuple[Adjusted, Fitted]:
    adjusted = run.do(
        "adjust", adjust, validated.labelled, loaded.settings, validated.labels, (), validated.pieces, validated.shelf
    )
    return adjusted, run.do("fit", fit, adjusted, loaded.settings)


def _model(run: Run, loaded: Loaded, adjusted: Adjusted, fitted: Fitted) -> int | None:
    """Every step whose needs are met. Gives the number of years simulated."""
    settings, layers, simulated, ranked, basis = loaded.settings, adjusted.layers, None, None, None
    run.is_for_a_buyer = settings.report.audience == "buyer"
    # One BLAS thread, so that no sum depends on how many cores there are.
    with threadpool_limits(1, user_api="blas"), block_runner(settings, fitted.hazard) as runner:
        if fitted.hazard:
            simulation = simulation_of(fitted.hazard, settings, runner, run.progress.years, loaded.cache)
            simulated = run.do("simulate", simulate, simulation, adjusted, fitted.loadings, settings)
            if layers is not None:
                basis = run.do("assets", size_assets, simulated, adjusted, settings.capital).basis
            tails = run.do("tails", read_tails, simulated, basis, layers, settings, adjusted.retro)
            ranked, run.book_years = run.do("curves", take_curves, simulated, tails.curves), tails.book_years
            if simulation.vendors:
                run.do("models", describe_models, simulated, simulation.vendors)
        if simulated and layers is not None:
            prices = run.do("price", price, simulated, layers, fitted.fit, adjusted.catalogue).views
            run.do("net", summarise_programmes, simulated, prices["priced_contracts"])
            if tails.payments:
                run.do("book", describe_book, simulated, tails.payments, prices["priced_layers"], settings)
            run.do(
                "market", estimate_market, tails.risks, simulated, adjusted, _bought(layers), prices, settings.market
            )
            if settings.equilibrium:
                run.do(
                    "equilibrium",
                    market_equilibrium,
                    simulated,
                    layers,
                    prices["priced_contracts"],
                    settings.equilibrium,
                )
            if basis and tails.weighted:
                run.do("capital", allocate_capital, basis, tails.weighted, prices["priced_layers"])
            if settings.optimise:
                run.do("optimise", choose_lines, simulated, prices["priced_layers"], settings)
            if tails.retro:
                run.do("retro", price_retro, simulated, tails.retro, tails.net, adjusted, settings.capital)
            if adjusted.disasters is not None and simulated.book:
                covers = tails.retro.layers if tails.retro else None
                run.do("disasters", cost_disasters, simulated, adjusted.disasters, layers, covers)
        else:
            steps = ("price", "market", "capital", *settings.gave("equilibrium", "optimise"))
            run.findings += [
                skipped_step(step, "treaties and a hazard", step in settings.model_fields_set) for step in steps
            ]
        if not (simulated and simulated.book):
            unused = settings.inputs.gave("retro", "disasters")
            run.findings += [skipped_step(step, "a book of treaties and a hazard", True) for step in unused]
        if settings.layering:
            curves = ranked.curves if ranked else None
            run.do(
                "layering",
                design_layers,
                settings.layering,
                simulated,
                curves,
                None if layers is None else _bought(layers),
            )
        if settings.bond_mix:
            run.do("bond mix", mix_collateral, settings.bond_mix, simulated)
    absent = [step for step in ("equilibrium", "optimise", "layering", "bond_mix") if not settings.gave(step)]
    run.findings += [skipped_step(step, f"[{step}] in {SETTINGS_FILE}") for step in absent]
    return simulated.simulation.years if simulated else None


def _bought(layers: pl.DataFrame) -> pl.DataFrame:
    return layers.filter(pl.col("option").is_null())


def _summary(run: Run, opening: str = "") -> list[str]:
    with in_currency(run.currency):
        return [
            f"{opening}Data quality: {verdict(run.findings).lower()}.",
            *headlines(_with_quality(run), run.is_for_a_buyer),
        ]


def _with_quality(run: Run) -> Frames:
    return run.views | {"quality_results": quality_results(run.findings)}


def _is_published(loaded: Loaded) -> bool:
    return loaded.previous is not None and loaded.previous.latest_fingerprint == loaded.fingerprint


def _unchanged(run: Run, loaded: Loaded) -> RunResult:
    pass_gate(run)
    store(run, loaded)
    previous = loaded.previous or previous_run(run.workspace)
    run.run_id = latest = previous.latest_run if previous else None
    run.do("refresh pages", refresh_pages, run)
    summary = [f"Nothing has changed since run {latest}, so nothing new was published. Use --force to run anyway."]
    if previous and previous.current_run != latest:
        summary.append(f"Run {previous.current_run} is still current, by rollback.")
    return RunResult(latest, False, "Unchanged", summary, run.findings)
