import gzip
import io
import re
import zipfile
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from catre import Refusal
from catre.settings import limits
from catre.warehouse.reading.fields import INPUT_FIELDS
from catre.warehouse.reading.grids.delimited import _load_quickly, text_candidates
from catre.warehouse.reading.grids.grid import Unreadable
from tests.files import HEADER, refused, table, workbook

CLEAN = "contract_id,insurer,inception,retention,limit,placed\n007,Société Ré,1968-06-15,1500000.5,2000000,0.95\nB,Acme,2024-01-02,0,30000000,1\n"
WANTED = [("007", "Société Ré", date(1968, 6, 15), 1500000.5, 2e6, 0.95), ("B", "Acme", date(2024, 1, 2), 0, 3e7, 1)]


def terms(content, **options):
    return table(content, **options).frame["contract_id", "insurer", "inception", "retention", "limit", "placed"].rows()


def parquet():
    file = io.BytesIO()
    pl.DataFrame(WANTED, schema=CLEAN.split("\n")[0].split(","), orient="row", strict=False).write_parquet(file)
    return file.getvalue()


def open_document():
    rows = "".join(
        "<t:table-row>"
        + "".join(f'<t:table-cell o:value-type="string" o:string-value="{cell}"/>' for cell in line.split(","))
        + "</t:table-row>"
        for line in CLEAN.splitlines()
    )
    content = f"<o:document-content><t:table t:name='Layers'>{rows}</t:table></o:document-content>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", re.sub(r"\bo:", "office:", re.sub(r"\bt:", "table:", content)))
    return file.getvalue()


SHEET = [
    ["Programme"], [], ["Treaty", "Cedant", "Effective date", "Attachment", "Limit", "Placed"],
    [(7, "000"), "Société Ré", date(1968, 6, 15), 1500000.5, "2,000,000", (0.95, "0%")], ["B", "Acme", "2 Jan 2024", 0, 3e7, (1, "0%")],
]  # fmt: skip
FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n")},
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": parquet(),
    "open document": open_document(),
    "workbook": workbook(Notes=[["Read me"]], Layers=SHEET),
    "titles and footnotes": f"Programme, 2024\n\n{CLEAN}Total,,,,32000000,\nSource: the broker, 2024\n* subject to contract\n",
    "repeated header": CLEAN.replace("\nB", "\n" + CLEAN.split("\n")[0] + "\nB"),
    "headers": CLEAN.replace(HEADER, "CONTRACT ID, Cedent ,Inception-Date,Attachment Point,Limit (USD)"),
    "units in headers": CLEAN.replace("limit,placed", "Limit ($m),Placed %")
    .replace("2000000,0.95", "2,95")
    .replace("30000000,1", "30,100"),
    "guarded identifier": CLEAN.replace("007", '="007"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_reads_as_the_clean_file_does(form):
    assert terms(FORMS[form]) == WANTED


def grouped(amount, thousands, mark):
    return f"{amount:,f}".translate({ord(","): thousands, ord("."): mark})


AMOUNT_STYLES = [
    lambda amount: f"{amount:f}",
    lambda amount: f"{amount:e}",
    lambda amount: "$" + grouped(amount, ",", "."),
    lambda amount: grouped(amount, ".", ",") + " USD",
    lambda amount: grouped(amount, "\u202f", ","),
    lambda amount: "US$ " + grouped(amount, "'", "."),
    *(lambda amount, power=power, suffix=suffix: f"{amount.scaleb(-power):f}{suffix}" for power, suffix in ((3, "k"), (6, "MM"), (6, " million"), (9, "bn"))),
]  # fmt: skip


@settings(max_examples=120)
@given(
    st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=5),
    st.sampled_from(AMOUNT_STYLES),
    st.sampled_from(["({})", "-{}", "{}-", "−{}"]),
)
def test_an_amount_in_any_style_reads_back_as_itself(cents, style, negative):
    amounts = [Decimal(each).scaleb(-2) for each in cents]
    cells = [negative.format(style(-amount)) if amount < 0 else style(amount) for amount in amounts]
    content = "insurer\tyear\tstate\tline\tpremium\n" + "".join(f"A\t2024\tFL\thome\t{cell}\n" for cell in cells)
    assert table(content, "premiums").frame["premium"].to_list() == list(map(float, amounts))


DATE_STYLES = ["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%A, %B %d, %Y", "%Y-%m-%dT14:30:00Z", "%m/%d/%Y 02:30 PM"]  # fmt: skip


@settings(max_examples=120)
@given(st.lists(st.dates(date(1945, 1, 1), date(2029, 12, 31)), max_size=5), st.sampled_from(DATE_STYLES))
def test_a_date_in_any_style_reads_back_as_itself(days, style):
    days = [*days, date(1969, 7, 20)]
    content = "date;peril;loss\n" + "".join(f"{day.strftime(style)};wind;1\n" for day in days)
    assert table(content, "events").frame["date"].to_list() == days


damaged = st.builds(
    lambda whole, at, cut, junk: whole[: at % len(whole)] + junk + whole[at % len(whole) + cut :],
    st.sampled_from([form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]),
    st.integers(0, 10_000),
    st.sampled_from([0, 1, 9, 10_000]),
    st.binary(max_size=6) | st.text(',;"\n\r-.%$()e019 ', max_size=6).map(str.encode),
)


@settings(max_examples=300)
@given(
    st.binary(max_size=200),
    st.sampled_from([b"", b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xff\xfe", b"\xd0\xcf\x11\xe0"]),
    st.sampled_from(list(INPUT_FIELDS)),
)
def test_arbitrary_bytes_are_refused(content, start, name):
    assert "file.csv" in refused(start + content, name)


@settings(max_examples=300)
@given(damaged)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(content):
    try:
        assert table(content).frame.height
    except Refusal as refusal:
        assert "file.csv" in str(refusal)


@settings(max_examples=200)
@given(
    st.lists(st.text('a1,," \r\né', max_size=12), max_size=4),
    st.sampled_from(["", "\ufeff", "\n", "Title\n"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_the_quick_way_to_load_a_large_file_gives_the_same_cells(lines, start, end):
    content = (start + end.join(["a,b,c", '"x, ""y""",,2', "", *lines, "1,2,3"])).encode()
    try:
        tables = [each for each in text_candidates("", content, "utf-8", []) if each.separator == ","]
    except Unreadable:
        tables = []
    assume(tables)
    quick, plain = _load_quickly(tables[0]), tables[0].load()
    assert quick[plain.columns].equals(plain)
    assert not any(column.count() for column in quick.drop(plain.columns))


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("A,X,01/06/2020,1,2", ["row 2", "inception", "date_order"]),
        ("A,X,2020-02-30,1,2", ["row 2", "2020-02-30"]),
        ("A,X,13/06/2020,1,2\nB,X,14/06/2020,1,2\nC,X,06/15/2020,1,2", ["row 4", "06/15/2020"]),
        ("A,X,2020-01-01,€5m,C$2m", ["EUR", "CAD", "exchange_rates"]),
        ("\nA,X,2020-01-01,lots,2\n\nB,,2020-01-01,1,2", ["row 3, column retention", "row 5, column insurer"]),
        ("A,X,2020-01-01,1,000,000,2", ["row 2", "more cells than the header"]),
        ('A,"X,2020-01-01,1,2\nB,Y",2020-01-01,1,2', ["row 2", "quote"]),
        ("A,X,2020-01-01,5%,2", ["5%"]),
        ('A,X,2020-01-01,1.5,2\nB,X,2020-01-01,"2,5",2', ["row 3", "same style"]),
        ("A,X,2020-01-01,1,2\nLayer two,X,tbc,tbc,tbc", ["row 3", "tbc"]),
        ("", ["no rows"]),
    ],
)
def test_a_refusal_names_the_row_the_column_and_the_value(rows, says):
    message = refused(f"{HEADER}\n{rows}\n")
    assert all(words in message for words in says), message


def test_a_true_ambiguity_is_settled_by_the_setting_that_its_refusal_names():
    dotted = HEADER.replace(",", ";") + "\nA;X;01/06/20;1.500;2\n"
    assert "decimal" in refused(dotted)
    assert terms(dotted, decimal=",", date_order="mdy", century_start=1900)[0][2:4] == (date(1920, 1, 6), 1500)
    twice = f"{HEADER},attachment\nA,X,2020-01-01,1,2,3\n"
    assert "could each be retention" in refused(twice)
    assert terms(twice, columns={"retention": "attachment"})[0][3] == 3
    two_sheets = workbook(Old=SHEET[:4], New=SHEET)
    assert "sheet" in refused(two_sheets)
    assert terms(two_sheets, sheet="new") == WANTED


@pytest.mark.parametrize(
    ("script", "name", "encoding"),
    [
        ("Cyrillic", "Перестрахование", "cp1251"),
        ("Chinese", "中国再保险", "gbk"),
        ("Japanese", "再保険株式会社", "cp932"),
        ("Korean", "재보험회사", "cp949"),
    ],
)
def test_the_encoding_that_a_refusal_suggests_reads_the_names_rightly(script, name, encoding):
    content = CLEAN.replace("Société Ré", name).encode(encoding)
    message = refused(content)
    assert "encoding" in message
    suggested = re.search(rf"(\w+)(?: or \w+)? for {script}", message)[1]
    assert terms(content, encoding=suggested)[0][1] == name


def test_utf8_with_one_stray_byte_is_refused_rather_than_read_as_another_code_page():
    assert "line 3" in refused(CLEAN.encode().replace(b"Acme", b"Acm\xe9"))


def test_two_digit_years_that_span_two_centuries_are_refused():
    content = "date,peril,loss\n" + "".join(f"15-Aug-{year % 100:02},wind,1\n" for year in range(1903, 2018, 4))
    assert "century_start" in refused(content, "events")


def test_a_suffix_overrides_the_unit_and_a_header_may_not_contradict_it():
    assert terms(f"{HEADER}\nA,X,2020-01-01,1.5,2bn\n", unit="millions")[0][3:5] == (1.5e6, 2e9)
    assert "unit" in refused(f"{HEADER} ($000)\nA,X,2020-01-01,1,2\n", unit="millions")
    assert "currency" in refused(f"{HEADER},Currency\nA,X,2020-01-01,1,2,EUR\n")


def test_a_workbook_cell_that_only_looks_empty_is_not_taken_for_a_default():
    header, row = [*HEADER.split(","), "placed"], ["A", "X", date(2020, 1, 1), 1, 2]
    assert [each[5] for each in terms(workbook(S=[header, [*row, 0.5], [*row, (None, "merged")]]))] == [0.5, 0.5]
    assert "NO SAVED VALUE" in refused(workbook(S=[header, [*row, "=1/2"]]))
    assert "currency" in refused(workbook(S=[header, [*row[:4], (2, "[$€-2] #,##0")]]))


@pytest.mark.parametrize(
    "content",
    [
        "observation_date,TB3MS\n1994-07-01,4.33\n1994-08-01,\n1994-10-01,5.125\n",
        "DATE,DTB3\n1994-07-01,4.33\n1994-07-04,.\n1994-10-01,5.125\n",
        "Title:   3-Month Bill\nLast Updated:  2020-01-02 3:41 PM\nNotes:  averages\n\nDATE         VALUE\n1994-07-01    4.33\n1994-10-01    5.125\n",
        "1994Q3,4.33\n1994Q4,5.125\n",
        "Month;T-bill\nJul 1994;4,33%\nOct 1994;5,125%\n",
        "observation_date,TB3MS\n34516,4.33e0\n34608,5.125e0\n",
        "Series Id:,X\n\nYear,Jul,Aug,Oct,HALF2\n1994,4.33,N/A,5.125,9\n",
        "Series ID,Year,Period,Value\nX,1994,M07,4.33\nX,1994,M10,5.125\nX,1994,M13,9\n",
        workbook(S=[["date", "rate"], [date(1994, 7, 1), (0.0433, "0.00%")], [date(1994, 10, 1), 5.125]]),
    ],
    ids=range(9),
)
def test_a_series_reads_the_same_in_every_public_layout(content):
    assert table(content, "rates").frame.drop_nulls()["date", "value"].rows() == [
        (date(1994, 7, 1), 4.33),
        (date(1994, 10, 1), 5.125),
    ]


def test_every_row_and_column_passed_over_is_listed():
    content = "Insurer,Premium,Kind,Reinsurer\nTotal Cover Inc,10,a,\nAcme,20,A,\nOther,40,b,\nTotal,30,a,\n"
    read = table(content, "premiums", constants={"year": 2024, "state": "FL", "line": "all"}, where={"kind": "a"})
    assert read.frame["row", "insurer", "year"].rows() == [(2, "Total Cover Inc", 2024), (3, "Acme", 2024)]
    said = {finding.expectation: finding for finding in read.findings}
    assert (said["where"].failing_rows, said["where"].dollars, said["total_rows"].failing_rows) == (1, 40, 1)
    assert "Reinsurer" in said["ignored_columns"].message


def test_identifiers_saved_as_floats_lose_their_point():
    assert [row[1] for row in terms(f"{HEADER}\nA,26417.0,2020-01-01,1,2\nB,19402.0,2020-01-01,1,2\n")] == [
        "26417",
        "19402",
    ]


def test_each_limit_is_refused_once_passed(monkeypatch):
    monkeypatch.setattr(limits, "LAYERS", 1)
    assert "more layers" in refused(CLEAN)
    assert "more columns" in refused("," * 2000 + "\n" + CLEAN)
    monkeypatch.setattr(limits, "ROWS", 10)
    assert "more rows" in refused(CLEAN * 100)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 50)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/workbook.xml", " " * 1000)
    for packed in (FORMS["gzip"], FORMS["parquet"], archive.getvalue()):
        assert "unpacks to more" in refused(packed)
