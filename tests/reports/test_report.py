"""The pages, in real Chromium."""

import re
from contextlib import contextmanager

from catre.units import money
from tests.workspaces import SMALL, TERMS, command, in_memory, priced, rows

MARKUP = "</script><img src=x onerror=alert(1)>{{7*7}}'"


@contextmanager
def opened(browser, path):
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append("a dialog opened"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-drawn]")
    yield page
    assert trouble == []


def test_the_demos_report_draws_every_chart_and_its_table_sorts_and_searches(browser, demo):
    with opened(browser, demo / "reports" / "report.html") as page:
        assert page.locator(".chart svg.marks").count() == page.locator("figure").count() >= 15
        page.get_by_text("The rules side by side").click()
        for choice in page.locator("figure select").all():
            chart = choice.locator("xpath=ancestor::figure").locator(".chart").element_handle()
            before = chart.inner_html()
            choice.select_option(index=1)
            page.wait_for_function(
                "([chart, before]) => chart.querySelector('svg') && chart.innerHTML !== before", arg=[chart, before]
            )
        assert "A generated market" in page.locator("header").inner_text()
        assert page.locator("#shown").inner_text() == "Showing 15 of 22 in the book"
        page.check("#all-years")
        assert page.locator("#shown").inner_text() == "Showing 15 of 488"
        page.fill("#search", "ilw")
        assert page.locator("#contract-table tbody td:first-child").all_inner_texts() == ["ILW-2008"]
        page.fill("#search", "")
        for _ in range(2):
            page.get_by_role("button", name="Expected loss").first.click()
        losses = [
            float(cell.get_attribute("data-value"))
            for cell in page.locator("#contract-table tbody td:nth-child(7)").all()
        ]
        assert losses == sorted(losses, reverse=True)
        page.get_by_role("link", name="data-quality report").click()
        assert page.locator("h1").inner_text() == "Passed"


def test_markup_in_a_name_is_shown_as_text_and_an_empty_section_says_what_would_fill_it(browser, tmp_path):
    treaties = SMALL["treaties"].replace("A,industry", f"{MARKUP},{MARKUP}")
    priced(
        tmp_path,
        SMALL["settings"],
        treaties=treaties,
        premiums=f"insurer,year,state,line,premium\n{MARKUP},2024,FL,x,1\n",
    )
    with opened(browser, tmp_path / "reports" / "report.html") as page:
        assert MARKUP in page.locator("#contract-table td:first-child").all_inner_texts()
        page.locator("#contracts-0 .mark-rect path").first.hover(position={"x": 8, "y": 8})
        assert MARKUP in page.locator("#vg-tooltip-element").inner_text()
        assert page.locator("img").count() == 0
        assert "[layering]" in page.locator("#unused").inner_text()
        assert page.locator("#layering, #market, #collateral").count() == 0
        page.get_by_role("link", name=MARKUP).click()
        page.wait_for_selector("#sheets[data-drawn] .sheet")
        assert page.locator(".sheet h1").inner_text() == MARKUP
        assert page.locator(".sheet figcaption").inner_text().startswith(MARKUP)
        assert page.locator("img").count() == 0


def test_thousands_of_contracts_stay_readable_on_screen_and_on_paper(browser, tmp_path):
    layers = "".join(f"C{at},industry,2024-01-01,occurrence,{100 + at}m,50m,1k\n" for at in range(1200))
    priced(tmp_path, SMALL["settings"], treaties=TERMS + layers)
    with opened(browser, tmp_path / "reports" / "report.html") as page:
        assert "1,200 of 1,200 contracts are priced below it" in page.locator("#findings").inner_text()
        assert page.locator("#shown").inner_text() == "Showing 15 of 1,200"
        assert page.locator("#contract-table th").count() == page.locator("#contract-table tbody td").count() / 15
        assert page.locator("#contracts-0 .mark-rect.role-mark path").count() == 60
        assert "latest 60" in page.locator("#contracts figcaption").inner_text()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("#shown").inner_text() == "Showing 100 of 1,200"
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        page.fill("#search", "C119")
        assert page.locator("#shown").inner_text() == "Showing 11 of 11 that match “C119”"


def test_a_price_just_short_of_expected_loss_is_not_rounded_up_to_it(browser, tmp_path):
    ((premium, multiple),) = rows(
        in_memory(tmp_path, **SMALL), "select premium, price_multiple from priced_contracts where contract_id = 'A'"
    )
    treaties = SMALL["treaties"].replace("50m,20m", f"50m,{0.998 * premium / multiple}")
    priced(tmp_path, SMALL["settings"], treaties=treaties)
    with opened(browser, tmp_path / "reports" / "report.html") as page:
        page.fill("#search", "A industry")
        assert "<1.00" in page.locator("#contract-table tbody td").all_inner_texts()


def test_a_book_in_euros_has_its_warnings_first_and_a_sheet_that_prints_on_one_page(browser, tmp_path):
    head = "contract_id,insurer,inception,cover,retention,limit,premium,written,reinstatements,reinstatement_time,brokerage\n"
    tower = "".join(
        f"T,industry,2024-01-01,occurrence,{100 + 12.25 * at}m,12.25m,3m,0.1,2,pro_rata,10%\n" for at in range(60)
    )
    settings = '[model]\ncurrency = "EUR"\n' + SMALL["settings"] + "[optimise]\n[capital]\nassets = 1000\n"
    priced(tmp_path, settings, treaties=head + tower + "Q,industry,2024-01-01,occurrence,1bn,1m,1k,0.5,0,,\n")
    with opened(browser, tmp_path / "reports" / "report.html") as page:
        assert "assets of €1k" in page.locator("header #price-warnings").inner_text()
        assert page.locator("#findings .chart svg.marks, #book .chart svg.marks").count() == 2
        assert "today's lines" in page.locator("#book-0").text_content()
        assert page.locator("#lines-to-grow, #lines-to-cut").count() == 2
        assert "€" in page.locator("#top-0").text_content()
        assert not re.search(r"\$|dollar", page.locator("main").inner_text())
        page.get_by_role("button", name="Open the sheets").click()
        page.wait_for_selector("#sheets[data-drawn] .sheet")
        words = page.locator(".sheet").first.inner_text()
        for wanted in (
            "€12.25m xs €112.25m",
            "2 at 100%, pro rata as to amount and time",
            "Brokerage\t10%",
            "can move a price",
        ):
            assert wanted in words
        assert page.locator(".sheet svg.marks").count() == 4
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2
        page.get_by_role("link", name="Back to the report").click()
        page.wait_for_selector("#contract-table")


def test_a_buyers_report_sets_options_side_by_side_and_says_nothing_of_the_reinsurer(browser, tmp_path):
    rows_of_options = "".join(
        f"XL,industry,2024-01-01,occurrence,150m,{limit},{premium},{option}\n"
        for option, limit, premium in ((MARKUP, "100m", "25m"), ("Tall", "4bn", "150m"))
    )
    treaties = TERMS.strip() + ",option\nbase,industry,2024-01-01,occurrence,100m,50m,20m,\n" + rows_of_options
    priced(tmp_path, SMALL["settings"] + '[report]\naudience = "buyer"\ntitle = "Renewal"\n', treaties=treaties)
    ((cost,),) = rows(tmp_path, "select net_cost from programme_options where option = 'Tall'")
    with opened(browser, tmp_path / "reports" / "report.html") as page:
        assert page.locator("h1").first.inner_text() == "Renewal"
        assert "Tall protects the most" in page.locator("#findings").inner_text()
        assert money(cost) in page.locator("#programme table").first.inner_text()
        assert "$4bn xs $150m1 in" in page.locator("#programme .chart").last.text_content()
        assert page.locator("img").count() == 0
        page.get_by_role("button", name="Open the sheets").click()
        page.wait_for_selector("#sheets[data-drawn] .sheet")
        assert not re.search(
            "(?i)profit|assets|target", page.locator("main").text_content() + page.locator("#sheets").inner_text()
        )


def test_a_quotes_sheet_stands_alone_and_explains_a_deposit_below_the_expected_loss(browser, published):
    terms = ["--insurer=industry", "--retention=5m", "--limit=5m", "--cover=occurrence", "--reinstatements=3"]
    assert ".html" in command(published, "quote", *terms, "--sheet=treaties.csv").stderr
    assert command(published, "quote", *terms, "--sheet=sheet.html").returncode == 0
    page = browser.new_page()
    page.goto((published / "sheet.html").as_uri())
    page.wait_for_selector("#sheets[data-drawn] .sheet svg")
    for words in ("$5m xs $5m", "Reinstatement income at target", "makes up the rest", "Extra TVaR"):
        assert words in page.locator(".sheet").inner_text()
