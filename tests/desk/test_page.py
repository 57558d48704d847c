"""The page, in real Chromium."""

import csv

import pytest
from playwright.sync_api import expect

import catre
from catre.units import money, percent
from tests.desk.conftest import LOSSES, MARKUP, SETTINGS, event_table, serving
from tests.workspaces import make

expect.set_options(timeout=60_000)


@pytest.fixture
def page(browser, desk):
    """It must raise no error, and ask for nothing but the desk."""
    with browser.new_context(viewport={"width": 1366, "height": 700}) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda asked: str(desk.base_url).rstrip("/") in asked.url or faults.append(asked.url))
        page.goto(desk.address)
        page.wait_for_selector("main")
        yield page
        assert faults == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def size(page, layer):
    return page.get_by_label(f"Size of layer {layer}")


def headline(page):
    page.wait_for_selector("[data-priced]")
    return [text.replace("−", "-") for text in page.locator(".figure").all_inner_texts()[:3]]


def quoted(desk, page, tmp_path, **more):
    """What `catre quote` makes of the rows that the page exports."""
    with page.expect_download() as download:
        press(page, "Export rows")
    download.value.save_as(tmp_path / "rows.csv")
    quote = catre.quote(desk.workspace, file=tmp_path / "rows.csv", **more).row(0, named=True)
    return [money(quote["expected_loss"]), money(quote["target_deposit"]), percent(quote["return_on_capital"])]


def test_a_dragged_edge_snaps_is_priced_as_a_quote_is_outlives_a_reload_and_is_undone_whole(desk, page, tmp_path):
    press(page, "Acme")
    before = headline(page)
    box = page.get_by_role("slider", name="Top of layer 1").locator(".grip").bounding_box()
    x, y = box["x"] + 30, box["y"] + 10
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x, y - 50, steps=5)
    page.mouse.up()
    after = headline(page)
    assert after != before and after == quoted(desk, page, tmp_path, replacing="A")
    low, high = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    edge = int(high["retention"].removesuffix("m"))
    assert edge > 40 and edge % 5 == 0 and (low["limit"], high["limit"]) == (f"{edge - 20}m", f"{100 - edge}m")
    press(page, "Undo")
    assert headline(page) == before
    press(page, "Redo")
    page.reload()
    assert headline(page) == after


def test_premiums_set_to_target_are_just_above_it_and_never_below(desk, page, tmp_path):
    press(page, "Acme")
    press(page, "+ Add a layer")
    headline(page)
    press(page, "Set premiums to target")
    headline(page)
    quoted(desk, page, tmp_path, replacing="A")
    layers = catre.quote(desk.workspace, file=tmp_path / "rows.csv", replacing="A", by_layer=True)
    priced = layers.filter(layers["target_deposit"] > 0)
    assert priced.height > 1 and (priced["premium"] / priced["target_deposit"]).is_between(1, 1.001).all()


def test_a_slow_answer_does_not_stand_for_a_newer_one(desk, page, tmp_path):
    press(page, "Acme")
    headline(page)
    held = []
    page.route("**/api/quote", lambda route: held.append(route), times=1)
    for text in ("10m xs 30m", "35m xs 5m"):
        size(page, 1).fill(text)
        size(page, 1).press("Enter")
    expect(page.locator(".cards")).to_have_attribute("aria-busy", "true")
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    assert headline(page) == quoted(desk, page, tmp_path, replacing="A")


def test_the_keyboard_alone_shapes_a_tower_and_a_refusal_is_beside_its_field(page):
    def tab_to(target, key="Tab"):
        target = target.element_handle()
        for _ in range(60):
            if target.evaluate("node => node === document.activeElement"):
                return
            page.keyboard.press(key)
        pytest.fail(f"Tab never reaches {target}")

    tab_to(page.get_by_role("button", name="Acme"))
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("slider", name="Top of layer 2"))
    page.keyboard.press("ArrowUp")
    expect(size(page, 2)).to_have_value("70m xs 40m")
    tab_to(page.get_by_label("Split layer 2"))
    page.keyboard.press("Enter")
    expect(size(page, 3)).to_have_value("35m xs 75m")
    line = page.get_by_label("Line of layer 1", exact=True)
    tab_to(line)
    page.keyboard.type("140%\n")
    expect(line).to_have_attribute("aria-invalid", "true")
    expect(page.locator(f"#{line.get_attribute('aria-describedby')}")).to_contain_text("Refused")
    assert headline(page) == ["–"] * 3
    page.keyboard.press("Control+z")
    expect(line).to_have_value("10%")
    assert (
        page.evaluate(
            "[...document.querySelectorAll('input, select')].filter(each => !each.labels.length && !each.ariaLabel).length"
        )
        == 0
    )


def test_a_submission_is_refused_then_read_compared_and_printed(desk, page, tmp_path):
    (tmp_path / "elt.csv").write_text(event_table(3))
    schedule = "Contract,Cedant,Inception,Layer,Reinstatements,Premium\nH,Harbour,2026-01-01,30m xs 10m,1,6m\n"

    def drop(**files):
        script = """files => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], `${name}.csv`));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }"""
        page.evaluate(script, files)

    drop(bad=event_table(3).replace(",6000000", ",-6"), slip=schedule)
    expect(page.locator("#losses .refused")).to_contain_text("bad.csv row 3")
    expect(page.get_by_role("button", name="Shape it")).to_be_disabled()
    page.get_by_label("Loss table").set_input_files(tmp_path / "elt.csv")
    expect(page.locator("#losses")).to_contain_text("30 rows for Harbour")
    press(page, "Shape it →")
    first = headline(page)
    assert first == quoted(desk, page, tmp_path, losses=tmp_path / "elt.csv")
    assert page.pdf().count(b"/Type /Page\n") == 1
    press(page, "+ Copy")
    size(page, 1).fill("60m xs 10m")
    size(page, 1).press("Enter")
    second = headline(page)
    press(page, "Compare")
    expect(page.get_by_role("row", name="Target price").locator("td")).to_have_text([first[1], second[1]])
    press(page, "Buyer")
    expect(page.get_by_role("row", name="1-in-200 event").locator("td").last).to_contain_text("lowest")
    expect(page.locator(".chart svg")).to_contain_text("2. H (2)")


def test_names_that_hold_markup_stay_text(page):
    page.get_by_label("Search the contracts").fill("<b>")
    expect(page.locator(".contracts tbody tr")).to_have_count(1)
    press(page, MARKUP)
    headline(page)
    expect(page.get_by_label("Name", exact=True)).to_have_value("<b>B</b>")
    assert page.locator("img, main b").count() == 0
    press(page, "Compare")
    expect(page.locator(".chart svg")).to_contain_text("1. <b>B</b>")
    assert page.locator("img, main b").count() == 0


def test_a_run_with_no_book_says_what_to_do_and_a_buyers_options_then_open_side_by_side(browser, tmp_path):
    catre.run(make(tmp_path, SETTINGS, event_losses=LOSSES), direct=True)
    with serving(tmp_path) as desk, browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.goto(desk.address)
        expect(page.get_by_role("alert")).to_contain_text("needs treaties and a hazard")
        treaties = "option,contract_id,insurer,inception,cover,retention,limit,premium\n"
        treaties += "Low,XL,Acme,2026-01-01,occurrence,20m,20m,5m\nHigh,XL,Acme,2026-01-01,occurrence,40m,60m,7m\n"
        settings = SETTINGS + '[report]\naudience = "buyer"\n'
        catre.run(make(tmp_path, settings, treaties=treaties, event_losses=LOSSES), direct=True)
        press(page, "Load the book again")
        press(page, "Compare them")
        page.wait_for_selector("[data-priced]")
        costs = catre.sql("select net_cost from programme_options", tmp_path)["net_cost"]
        shown = page.locator("tr", has_text="Net cost").locator("td").all_inner_texts()
        assert sorted(each.split()[-1].replace("−", "-") for each in shown) == sorted(map(money, costs))
