"""Schedules as brokers write them, in any currency, and OED's ReinsInfo."""

import math
from datetime import date

import pytest

from catre.flows.candidates import read_candidates
from catre.settings import parse_settings
from catre.warehouse.reading.fields import READ_FIELDS
from catre.warehouse.reading.notation.header_keys import header_key
from catre.warehouse.reading.typed.currencies import Exchange
from tests.files import HEADER, adjusted, refused, table, warned, workbook

WHO = {"contract_id": "A", "insurer": "industry", "inception": "2026-01-01"}
SIZE = WHO | {"retention": 10, "limit": 20}
EUROS = Exchange("EUR", {"GBP": 2, "USD": 0.5, "CAD": 0.25, "MXN": 0.1})


def slip(cells, constants=SIZE, **options):
    """One layer, from its cells by header."""
    content = "\n".join(",".join(f'"{cell}"' for cell in row) for row in (cells, cells.values()))
    read = table(content, constants=constants, **options)
    return read.frame.row(0, named=True), warned(read.findings)


@pytest.mark.parametrize("name", READ_FIELDS)
def test_no_header_stands_for_two_columns(name):
    keys = [key for field in READ_FIELDS[name] for key in set(map(header_key, field.headers))]
    assert [key for key in keys if keys.count(key) > 1] == []


@pytest.mark.parametrize(
    ("cell", "limit", "retention"),
    [
        ("100m xs 50m", 1e8, 5e7),
        ("$100m x $50m", 1e8, 5e7),
        ("$100mx$50m", 1e8, 5e7),
        ("100 million excess of 50 million", 1e8, 5e7),
        ("USD 100,000,000 X/S USD 50,000,000", 1e8, 5e7),
        ("Layer 2: 1.5bn in excess of 500m", 1.5e9, 5e8),
        ("Unlimited xs 50m", math.inf, 5e7),
        ("20m xs nil", 2e7, 0),
    ],
)
def test_a_layer_cell_gives_the_limit_and_the_retention(cell, limit, retention):
    layer, warnings = slip({"Layer": cell}, WHO)
    assert (layer["limit"], layer["retention"], warnings) == (limit, retention, {})


@pytest.mark.parametrize(
    ("cell", "says"),
    [
        ("100 xs 50m", "suffix"),
        ("50% of 100m xs 50m", "50% of 100m"),
        ("10m xs 5m xs 2m", "5m xs 2m"),
        ("1", "No column"),
    ],
)
def test_a_layer_cell_that_is_unclear_is_refused(cell, says):
    assert says in refused(f"Layer,Premium\n{cell},1", constants=WHO)


def test_a_layer_column_beside_the_limit_and_retention_only_describes_unless_it_differs():
    own = {"Limit": "100m", "Retention": "50m"}
    assert [slip(own | {"Layer": cell}, WHO)[1] for cell in ("2", "Second", "100m xs 50m")] == [{}] * 3
    layer, warnings = slip(own | {"Layer": "90m xs 50m"}, WHO)
    assert (layer["limit"], list(warnings)) == (1e8, ["layer_is_given_once"])


def test_a_schedule_with_no_size_is_told_the_ways_to_give_one():
    message = refused("Treaty,Cedant,Inception,Premium\nA,X,2026-01-01,1")
    assert "No column was found for retention, limit" in message
    assert "100m xs 50m" in message
    assert 'layer = "Cover"' in refused("Cover,Premium\n10m xs 5m,1", constants=WHO)
    assert slip({"Cession": "25%"}, WHO)[0]["ceded"] == 0.25


@pytest.mark.parametrize(
    ("cell", "number", "rates"),
    [
        ("1 @ 100%", 1, [1]),
        ("1@100", 1, [1]),
        ("2 free", 2, [0]),
        ("1@100%, 1@50%", 2, [1, 0.5]),
        ("2 @ 50% + 1 @ 100%", 3, [0.5, 0.5, 1]),
        ("1st free, 2nd at 125% AP", 2, [0, 1.25]),
        ("One reinstatement at 100% additional premium, pro rata as to amount", 1, [1]),
        ("1 free, then unlimited @ 100%", math.inf, [0, 1]),
        ("100%", 1, [1]),
        ("Two", 2, None),
        ("Nil", 0, None),
        ("3", 3, None),
    ],
)
def test_reinstatement_wording_gives_the_count_and_the_rates(cell, number, rates):
    layer, warnings = slip({"Reinstatements": cell})
    assert (layer["reinstatements"], layer["reinstatement_rates"], warnings) == (number, rates, {})


@pytest.mark.parametrize("cell", ["free", "1 @ 1", "2nd free", "1 @ 100% per peril", "yes"])
def test_reinstatement_wording_that_is_unclear_is_refused(cell):
    assert f'value "{cell}"' in refused(f"Reinstatements\n{cell}", constants=SIZE)


def test_a_reinstatement_in_percent_is_a_rate():
    def read(cells):
        layer, warnings = slip(cells)
        return layer["reinstatements"], layer["reinstatement_rates"], list(warnings)

    assert read({"Reinstatement (%)": 100}) == (1, [1], [])
    assert read({"Reinstatement (%)": 50, "Reinstatements": 2}) == (2, [0.5], [])
    assert read({"Reinstatement (%)": 50, "Reinstatements": "1 free"}) == (1, [0.5], ["rates_are_given_once"])
    assert read({"Reinstatement": 100}) == (100, None, ["reinstatements_are_a_count"])
    assert slip({"Reinstatements": "1 @ 100% pro rata as to time"})[0]["reinstatement_time"] == "pro_rata"


def test_co_participation_is_what_is_not_placed():
    assert slip({"Co-participation": "10%"})[0]["placed"] == 0.9
    assert "placed_is_given_once" in slip({"Co-participation": "10%", "Placed": "95%"})[1]
    assert "Co-participation" in refused("Co-participation\n10", constants=SIZE)


def test_an_older_header_wins_and_the_other_is_named():
    layer, warnings = slip({"Order": "50%", "Share": "90%"})
    assert layer["placed"] == 0.9
    assert '"Order" was not read. It could be placed' in warnings["no_term_is_ignored"]


def test_a_premium_or_a_line_for_the_whole_layer_is_brought_to_the_placed_share():
    for header in ("Premium (100%)", "100% Premium", "Premium @ 100%"):
        assert slip({header: 10, "Order": "40%"})[0]["premium"] == 4
    layer, _ = slip({"Premium": 10, "Order": "40%", "Our line": "10%"}, premium_basis="100%", written_basis="Whole")
    assert (layer["premium"], layer["written"]) == (4, 0.25)
    assert "contradicts" in refused("Premium (100%)\n1", constants=SIZE, premium_basis="placed")
    assert "more than is placed" in refused("placed,written\n40%,50%", constants=SIZE, written_basis="whole")


def test_a_column_that_holds_values_is_named_unless_it_describes_or_is_ignored():
    described = {"Broker": "B", "Programme name": "P", "Notes": "n", "Status": "Bound", "Hours clause": ""}
    assert slip(described)[1] == {}
    cells = described | {"Broker fee": 5, "Stability clause": 15, "Cost centre": 4, "reinstatments": 1, "": "x"}
    warnings = slip(cells, ignore=["cost centre", "Absent"])[1]
    assert 'ignore = ["Broker fee", "Stability clause"]' in warnings["no_term_is_ignored"]
    assert "column 10" in warnings["no_term_is_ignored"]
    assert "NTU" in slip({"Status": "NTU", "Premium": 1})[1]["contracts_are_in_force"]
    assert 'reinstatements = "reinstatments"' in warnings["no_column_is_misspelt"]
    assert "Absent" in warnings["ignored_column_exists"]
    assert slip({"Order": 3, "Premium": 1}, ignore="Order")[0]["placed"] is None
    assert "headers_are_plain" in slip({"Premium (our share)": 1})[1]


@pytest.mark.parametrize(
    ("cells", "options", "amounts", "doubts"),
    [
        ({"Limit": 8, "Retention": 4}, {}, (8, 4), []),
        ({"Limit": 8, "Retention": 4}, {"currency": "gbp"}, (16, 8), []),
        ({"Limit": 8, "Retention": 4, "Ccy": "GBP"}, {"currency": "USD"}, (16, 8), ["currency_is_used"]),
        ({"Limit": "£8", "Retention": "4 GBP"}, {}, (16, 8), []),
        ({"Limit (£m)": 8, "RetentionGBP": 4}, {}, (16e6, 8), []),
        ({"Limit": "$8", "Retention": "US$4"}, {}, (4, 2), []),
        ({"Limit": "$8", "Retention": "$4", "Currency": "CAD"}, {}, (2, 1), []),
        ({"Layer": "£8m xs 4m"}, {}, (16e6, 8e6), []),
        ({"Layer": "MXN 80 xs MXN 40"}, {}, (8, 4), []),
        ({"Limit": "£8", "Retention": "£4"}, {"currency": "CAD"}, (16, 8), ["currency_is_used"]),
        ({"Limit": "£8", "Retention": 4}, {}, (16, 8), ["amounts_have_a_currency"]),
        ({"Limit": "£8", "Retention": "C$4"}, {}, (16, 1), ["rows_have_one_currency"]),
        ({"Limit": "€8", "Retention": 4, "Ccy": "GBP"}, {}, (16, 8), ["currencies_agree"]),
    ],
)
def test_amounts_are_converted_to_the_workspaces_currency(cells, options, amounts, doubts):
    layer, warnings = slip(cells, WHO, exchange=EUROS, **options)
    assert ((layer["limit"], layer["retention"]), list(warnings)) == (amounts, doubts)


def test_a_currency_can_come_from_a_cells_format_or_a_title_in_any_input():
    rows = [["Limit", "Retention"], [(8, "[$£-809]#,##0"), (4, '_-"£"* #,##0_-')], [(8, "$0"), (4, "[$$-409]0")]]
    assert table(workbook(S=rows), exchange=EUROS, constants=WHO).frame["limit", "retention"].rows() == [
        (16, 8),
        (4, 2),
    ]
    assert table("In GBP millions\ndate,peril,loss\n2020-01-01,wind,3", "events", EUROS).frame["loss"][0] == 6e6
    elt = table("event_id,rate,loss,sd,exposure,Currency\n1,0.1,3,1,9,GBP", "event_losses", EUROS)
    assert elt.frame["rate", "loss", "sd", "exposure"].row(0) == (0.1, 6, 2, 18)
    assert slip({"Limit": "$8", "Retention": 4}, WHO, exchange=Exchange("CAD"))[0]["limit"] == 8


def test_a_currency_with_no_rate_is_one_message_and_a_row_with_none_is_warned_of():
    message = refused(f"{HEADER},Ccy\n" + "A,X,2026-01-01,1,2,CHF\n" * 200)
    assert "\n" not in message
    assert all(words in message for words in ("200 rows", "CHF", "[exchange_rates]"))
    gap = table(f"{HEADER},Ccy\nA,X,2026-01-01,1,2,GBP\nB,X,2026-01-01,1,2,", exchange=EUROS)
    assert "row 3" in warned(gap.findings)["rows_have_a_currency"]


def test_candidates_are_read_by_the_same_rules(tmp_path):
    book = {"path": "x", "ignore": ["Desk", "Absent"], "premium_basis": "100%"}
    settings = parse_settings({"exchange_rates": {"GBP": 2}, "inputs": {"treaties": book}})
    terms = SIZE | {"currency": "GBP", "reinstatements": "2 free", "premium": 1, "placed": "50%"}
    read = read_candidates(terms, {}, date(2026, 1, 1), settings)
    assert read.frame["limit", "premium", "reinstatement_rates"].row(0) == (40, 2, [0])
    assert "premium_basis" in warned(read.findings)["is_read_as_the_book_is"]
    (tmp_path / "c.csv").write_text("Layer,Desk,Premium (100%),Order\n£20 xs £10,7,1,50%", encoding="utf-8")
    read = read_candidates(WHO, {"path": str(tmp_path / "c.csv")}, date(2026, 1, 1), settings)
    assert (read.frame["limit", "premium"].row(0), list(warned(read.findings))) == (
        (40, 1),
        ["amounts_have_a_currency"],
    )


OED = {
    "ReinsNumber": 1, "ReinsName": "Cat", "ReinsPeril": "AA1", "ReinsInceptionDate": "2026-01-01",
    "ReinsExpiryDate": "2026-06-30", "CededPercent": 1, "RiskLimit": 0, "OccLimit": 30, "OccAttachment": 5,
    "AggLimit": 0, "AggAttachment": 0, "AggPeriod": 365, "PlacedPercent": 0.2, "ReinsCurrency": "USD",
    "InuringPriority": 1, "ReinsType": "CXL", "Reinstatement": "", "ReinstatementCharge": "", "ReinsPremium": 0,
    "TreatyShare": 0.5, "UseReinsDates": "N",
}  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "terms"),
    [
        ({}, {"insurer": "industry", "placed": 0.2, "written": 0.5, "premium": None, "expiry": None}),
        ({}, {"limit": 30, "retention": 5, "reinstatements": math.inf, "reinstatement_rates": [0]}),
        ({"OccLimit": 0, "UseReinsDates": "Y"}, {"limit": math.inf, "expiry": date(2026, 6, 30)}),
        (
            {"AggLimit": 50, "AggAttachment": 7},
            {"reinstatements": None, "aggregate_limit": 50, "aggregate_deductible": 7},
        ),
        ({"Reinstatement": 2, "ReinstatementCharge": "0;0.5"}, {"reinstatements": 2, "reinstatement_rates": [0, 0.5]}),
        (
            {"ReinsType": "AXL", "AggLimit": 50, "AggAttachment": 7, "ReinstatementCharge": 0},
            {"limit": 50, "retention": 7, "event_limit": 30, "event_deductible": 5, "reinstatement_rates": None},
        ),
    ],
)
def test_an_oed_file_needs_no_settings(changes, terms):
    layer, warnings = slip(OED | changes, {})
    assert ({name: layer[name] for name in terms}, warnings) == (terms, {})


@pytest.mark.parametrize(
    "change", [{"RiskLimit": 10}, {"ReinsType": "FAC"}, {"AggPeriod": 730}, {"OccReverseFranchise": 9}]
)
def test_an_oed_term_that_cannot_be_priced_is_refused_by_name(change):
    cells = OED | change
    assert next(iter(change)) in refused(",".join(cells) + "\n" + ",".join(map(str, cells.values())))


@pytest.mark.parametrize(
    ("codes", "modelled", "covered", "is_doubtful"),
    [
        ("AA1", "hurricane earthquake", None, False),
        ("WW1", "hurricane earthquake", ["hurricane"], False),
        ("WW2;QQ1", "WTC WSS QEQ", ["qeq", "wtc"], False),
        ("WW1", "hurricane gale", ["hurricane"], True),
        ("WTC", "wind", ["wind"], True),
        ("WW1", "all", None, True),
    ],
)
def test_oed_peril_codes_apply_where_the_losses_have_perils(codes, modelled, covered, is_doubtful):
    losses = "event_id,rate,peril,loss\n" + "".join(f"1,0.1,{peril},5\n" for peril in modelled.split())
    layer = adjusted(event_losses=losses, treaties=(f"perils\n{codes}", {"constants": SIZE})).layers.row(0, named=True)
    assert (layer["perils"], bool(layer["peril_doubt"])) == (covered, is_doubtful)
