"""A warehouse that an earlier release wrote opens whole, and takes a new run."""

import json
import lzma
import math
import shutil

import duckdb
import polars as pl
import pytest

import catre
from tests.compatibility.frozen import RELEASES, assert_keeps
from tests.workspaces import command, frame, frames, rows

EXACT_TOLERANCE = 1e-4
"""What catre promises of a figure that it calls exact."""
STANDARD_ERRORS = 4
WAREHOUSES = [(version, name) for version in RELEASES for name in ("events", "periods")] + [("0.2.0", "catalogue")]
PRICES = ("priced_layers", "priced_contracts")


def unpacked(version, name, parent):
    folder = shutil.copytree(RELEASES[version] / name, parent / name)
    (folder / "warehouse.duckdb").write_bytes(lzma.decompress((folder / "warehouse.duckdb.xz").read_bytes()))
    return folder


def as_stored(folder):
    """Each run's rows of each view, read with DuckDB alone."""
    stored = {}
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as connection:
        query = (
            "select schema_name || '.' || view_name from duckdb_views() where not internal and schema_name <> 'history'"
        )
        for run in (1, 2):
            connection.execute(f"set variable catre_run = {run}")
            stored[run] = {view: connection.sql(f"from {view}").pl() for (view,) in connection.sql(query).fetchall()}
    return stored


def printed(folder, *arguments):
    done = command(folder, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=WAREHOUSES, ids="-".join)
def frozen(request):
    return request.param


@pytest.fixture(scope="module")
def version(frozen):
    return frozen[0]


@pytest.fixture(scope="module")
def stored(frozen, tmp_path_factory):
    return as_stored(unpacked(*frozen, tmp_path_factory.mktemp("stored")))


@pytest.fixture
def old(frozen, tmp_path):
    return unpacked(*frozen, tmp_path)


@pytest.fixture(scope="module")
def upgraded(frozen, tmp_path_factory):
    folder = unpacked(*frozen, tmp_path_factory.mktemp("upgraded"))
    result = catre.run(folder, direct=True)
    assert (result.is_published, result.run_id) == (True, 3), "an upgrade must count as a change"
    return folder


def assert_shows(folder, run, views):
    assert views["main.priced_layers"].height == 5
    for view, shown in frames(folder, views.keys() - {"main.runs"}, run).items():
        then = views[view]
        now = shown.select(then.columns)
        assert now.schema == then.schema and now.equals(then), view


def assert_quotes_as_the_release_did(folder, version):
    (then,) = json.loads((folder / "quote.json").read_text(encoding="utf-8"))
    (now,) = json.loads(catre.quote(folder, file=RELEASES[version] / "candidate.csv", run=2).write_json())
    if then["method"] == "periods":
        assert_keeps(now, then)
        return
    exact = ("retention", "limit", "method", "expected_loss", "attach_probability", "pure_premium")
    assert_keeps(now, {column: then[column] for column in exact}, EXACT_TOLERANCE)
    # The layer pays its limit at most, which bounds its variance.
    error = math.sqrt(then["expected_loss"] * then["limit"] / 20_000)
    assert now["extra_expected_loss"] == pytest.approx(then["expected_loss"], abs=STANDARD_ERRORS * error)
    assert now["technical_premium"] == pytest.approx(then["technical_premium"], rel=0.2)


def test_its_views_and_quotes_are_what_they_were(old, stored, version):
    assert_shows(old, None, stored[2])
    assert_quotes_as_the_release_did(old, version)


def test_it_lists_compares_exports_reports_and_rolls_back_its_runs(old, stored, version):
    runs = json.loads(printed(old, "runs", "--format", "json"))
    assert [(run["run_id"], run["is_current"], run["catre_version"], run["contracts"]) for run in runs] == [
        (1, False, version, 4),
        (2, True, version, 4),
    ]
    assert "0 added, 0 removed, 1 repriced" in printed(old, "diff")
    printed(old, "export")
    exported = {f"main.{path.stem}": pl.read_parquet(path) for path in (old / "exports").iterdir()}
    filled = {view: then for view, then in stored[2].items() if then.height and view.startswith("main.")}
    assert [view for view, then in filled.items() if not exported[view].select(then.columns).equals(then)] == []
    printed(old, "report")
    page = (old / "reports" / "report.html").read_text(encoding="utf-8")
    assert "run 2</title>" in page and "Harbour Fire" in page
    printed(old, "rollback", 1)
    assert rows(old, "select run_id from runs where is_current") == [(1,)]
    assert rows(old, "select max(nominal_limit) from priced_layers") == [(200e6,)]


def test_a_new_run_keeps_the_old_ones_whole(upgraded, stored, version):
    assert rows(upgraded, "select catre_version from runs order by run_id") == [(version,)] * 2 + [(catre.__version__,)]
    for run, views in stored.items():
        assert_shows(upgraded, run, views)
    assert_quotes_as_the_release_did(upgraded, version)


def test_the_upgrade_is_the_only_change_that_diff_finds(upgraded, version):
    causes = [line.strip() for line in printed(upgraded, "diff").split("Contracts:")[0].splitlines()[1:]]
    assert causes == [f"catre version: {version} -> {catre.__version__}"]


def test_diff_finds_a_new_setting_that_was_written_at_the_upgrade(tmp_path):
    folder = unpacked("0.1.0", "periods", tmp_path)
    with (folder / "catre.toml").open("a") as settings:
        settings.write('\n[model]\ncurrency = "EUR"\n')
    catre.run(folder, direct=True)
    causes = [line.strip() for line in printed(folder, "diff").split("Contracts:")[0].splitlines()[2:]]
    assert causes == ['setting model.currency: (none) -> "EUR"']


def test_a_new_run_moves_no_figure_but_by_simulation_error(frozen, upgraded, stored):
    def both(view):
        then = stored[2][f"main.{view}"]
        now = frame(upgraded, f"from {view}").select(then.columns)
        keys = [column for column in ("contract_id", "layer") if column in then] + then.select(
            pl.col(pl.String)
        ).columns
        order = list(dict.fromkeys(keys))
        return [each.sort(order, maintain_order=True).to_dicts() for each in (now, then)]

    for view in ("adjusted_events", "market_shares"):
        assert_keeps(*both(view), where=view)
    if frozen[1] == "periods":
        for view in (*PRICES, "contract_exposure", "exceedance_curves", "capital_summary", "capital_allocation"):
            assert_keeps(*both(view), where=view)
        return
    for view in PRICES:
        for now, then in zip(*both(view), strict=True):
            assert_keeps(
                now, {column: then[column] for column in ("retention", "limit", "premium_npv", "burning_cost")}
            )
            error = math.hypot(now["simulated_loss_se"], then["simulated_loss_se"])
            for column in ("simulated_loss", "expected_loss"):
                assert now[column] == pytest.approx(then[column], abs=STANDARD_ERRORS * error)
            if then["method"] == "exact":
                exact = ("method", "expected_loss", "pure_premium", "attach_probability")
                assert_keeps(now, {column: then[column] for column in exact}, EXACT_TOLERANCE)
