import polars as pl
import pytest

from catre.units import money
from tests.manual import UNDERWRITING, follow
from tests.workspaces import command, rows, value, warnings_of


def test_the_underwriters_page_runs_and_its_demo_book_has_a_table_for_each_cedant_that_is_called_generated(tmp_path):
    said = follow(UNDERWRITING, tmp_path)["catre demo --book --direct"]
    folder = tmp_path / "catre-book"
    assert "generated, not real" in said and "GENERATED" in (folder / "catre.toml").read_text(encoding="utf-8")
    assert "A generated book" in (folder / "reports" / "report.html").read_text(encoding="utf-8")
    assert money(value(folder, "select assets from capital_summary")) in said
    assert rows(folder, "select count(distinct insurer), count(*) from priced_layers") == [(10, 50)]
    assert warnings_of(folder) == {}
    assert rows(folder, "select count(*) from disaster_summary where net_loss < gross_loss") == [(2,)]
    assert "cheaper than capital" in (folder / "reports" / "report.html").read_text(encoding="utf-8")
    ((name, gross, back),) = rows(
        folder, "select scenario, gross_loss, retro_recovery from disaster_summary order by 2 desc limit 1"
    )
    assert "cheaper than capital" in said
    assert f'"{name}", costs the book {money(gross)}, of which retrocession pays {money(back)}.' in said
    table = pl.read_csv(folder / "tables" / "Cedant 003.csv")
    read = (
        "select count(*), sum(sd_independent), sum(sd_correlated) from inputs.event_losses where insurer = 'Cedant 003'"
    )
    assert rows(folder, read) == [pytest.approx((table.height, *table["sd_independent", "sd_correlated"].sum().row(0)))]

    again = command(tmp_path, "demo", "--book", "--direct")
    assert "already in" in again.stderr and value(folder, "select count(*) from runs") == 1
    market = command(tmp_path, "demo", "catre-book", "--direct")
    assert market.returncode == 1 and "Nothing was written" in market.stderr
