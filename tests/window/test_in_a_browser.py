"""The whole way, in Chromium. Each test also fails on any error in the console, or any request to another address."""

import json
import re
import shutil
from pathlib import Path

import pytest
from support.browser import Tab, chromium
from support.data import EXAMPLES, fit_json, run
from support.programs import Saved, edit_parts
from support.serving import window

import xlmeta

pytestmark = pytest.mark.exhaustive

MESSY = """Extraction sheet, second reviewer;;;;;;
;;;;;;
Trial;Deaths (drug);N (drug);Deaths (placebo);N (placebo);Deaths at 1 y (drug);Notes
Ash 2001;4;50;9;48;6;
Beech 2003;7;80;12;77;9;per protocol
Cedar 2004;52;30;6;33;4;
Deal 2009;NR;NR;NR;NR;NR;abstract only
Elm 2011;11;120;25;118;14;
Fir 2015;9;90;8;91;12;
Total;83;370;60;367;;
"""
# scrollWidth misses text that runs only into the padding, where the ellipsis already hides it.
IS_CUT = """(cells) => cells.map((cell) => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    return text.getBoundingClientRect().width > cell.clientWidth - 2 * parseFloat(getComputedStyle(cell).paddingLeft);
})"""
MARKUP = "<img src=x onerror=document.title='ran'>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as found:
        yield found


@pytest.fixture(scope="module")
def address():
    with window() as running:
        yield running.address


@pytest.fixture
def tab(browser, address):
    with Tab.opened(browser, address) as found:
        yield found


def test_from_a_messy_sheet_to_a_workbook_that_verifies(tab, capsys):
    page = tab.page
    tab.check_access()
    Path("messy.csv").write_text(MESSY)
    tab.drop("messy.csv")
    tab.check_access()
    if page.locator("td.fault").count() == 0:
        tab.click(page.locator(".offers button").first)
    assert page.locator("td.fault").all_inner_texts() == ["52", "30"]
    assert "row 6 (Cedar 2004): 52 events is more than the total of 30." in tab.text("#question")

    page.get_by_role("button", name="change the role of Deaths at 1 y (drug)").click()
    tab.check_access()
    tab.click(page.get_by_role("dialog").get_by_role("button", name="Treatment events"))
    assert page.locator("tr.out .why").all_inner_texts() == ["Numbers are missing", "A total or summary, not a study"]
    tab.click(page.get_by_label("Use Fir 2015"))
    tab.choose("Measure", "Risk ratio")
    tab.check_access()

    named = ["events1=F", "n1=C", "events2=D", "n2=E"]
    expected = fit_json(capsys, "messy.csv", *(f"--column={each}" for each in named), "--measure=RR", "--omit=Fir 2015")
    workbook = tab.download("Workbook (.xlsx)")
    tab.check_access()
    assert xlmeta.verify(workbook).ok
    saved = Saved(workbook)
    assert [saved[f"result_{key}"] for key in ("k", "estimate")] == pytest.approx([4, expected["estimate"]], rel=1e-8)
    estimate, low, high = re.findall(r"\d\.\d+", tab.text("#headline"))
    assert f"{estimate} (95% CI {low} to {high}" in saved.text("Summary")

    tab.drop(workbook)
    page.get_by_role("heading", name="It agrees with Python").wait_for()
    tab.check_access()


def test_the_findings_on_a_workbook_that_was_tampered_with(tab, bcg_workbook):
    def typed_over(name, xml):
        return re.sub(r"<f>[^<]*LN\([^<]*</f><v>[^<]*", "<v>1", xml, count=1) if "worksheets/" in name else xml

    edit_parts(shutil.copy(bcg_workbook, "bad.xlsx"), typed_over)
    tab.drop("bad.xlsx", "[data-drop=verify]")
    tab.page.get_by_role("heading", name="It differs from Python").wait_for()
    tab.check_access()
    assert tab.page.locator("tbody th").all_inner_texts() == [
        each.cell for each in xlmeta.verify("bad.xlsx").differences
    ]


def test_from_the_keyboard_alone(tab):
    tab.press_on("A whole review", "Enter")
    tab.press_on("outcome", "ArrowDown")
    first = tab.text("#headline")
    tab.press_on("change the role of Treatment events", "Enter")
    tab.press_on("Not used", "Escape")
    assert "Treatment events" in tab.focused()
    tab.press_on("Use Made-up Alder", "Space")
    assert "Use Made-up Alder" in tab.focused()
    assert tab.text("#headline") != first
    tab.press_on("Funnel plot", "Enter")
    assert tab.page.get_by_role("img", name="Funnel plot").evaluate("picture => picture.naturalWidth") > 0
    tab.press_on("setting-method", "ArrowDown")
    assert "setting-method" in tab.focused()
    assert "DerSimonian-Laird" in tab.text("#result .head")
    tab.check_access()


def test_a_remedy_other_readings_a_filter_and_undo(tab):
    page = tab.page
    tab.click(page.get_by_role("button", name="Several effects from a study"))
    before = tab.text("#headline")
    assert tab.text("#result .head p").startswith("Three-level model")
    tab.click(page.get_by_role("button", name="Effects of one study: Average them"))
    assert "averaged" in tab.text("#result .head p")
    tab.choose("Filter the rows by a column", "district")
    tab.choose("The rows to keep or leave out", "Leave out: District 11")
    tab.click(page.get_by_role("button", name="Filter", exact=True))
    assert page.locator("tr.out").count() == 4
    tab.click(page.get_by_role("button", name="Other readings"))
    tab.check_access()
    page.keyboard.press("Escape")
    for _ in range(3):
        tab.click(page.get_by_role("button", name="Undo"))
    page.get_by_text("Three-level model; restricted").wait_for()
    assert tab.text("#headline") == before


def test_bad_input_and_a_reload_keep_the_choices_and_tabs_keep_apart(tab, browser, capsys):
    tab.click(tab.page.get_by_role("button", name="One outcome"))
    with Tab.opened(browser, tab.page.url) as other:
        untouched = other.text("#headline")
        for label, value in (("Measure", "Risk ratio"), ("Method", "Restricted maximum likelihood")):
            tab.page.get_by_label(label, exact=True).select_option(label=value)  # without waiting between them
        other.choose("Confidence level", "99%")
        tab.settle()
        chosen = tab.text("#headline")
        assert chosen.startswith("Risk ratio 0.49 (95% CI 0.34 to 0.70)")  # as metafor's manual has it
        other.choose("Confidence level", "95%")
        assert other.text("#headline") == untouched

    Path("bad.xlsx").write_bytes(b"PK\x03\x04 and no more")
    with open("vast.csv", "wb") as vast:
        vast.truncate(51 * 2**20)
    for name in ("bad.xlsx", "vast.csv"):
        tab.page.set_input_files("#file", name)
        tab.settle()
        assert f"xlmeta: {tab.text('#alert p')}\n" == run(capsys, "fit", name)[1]
        assert tab.text("#headline") == chosen
    tab.check_access()
    tab.page.reload()
    assert tab.text("#headline") == chosen


def test_the_users_text_stays_text(tab):
    rows = [f'"{MARKUP}{n}",{n + 2},50,9,48,"</textarea></option>{MARKUP}{n % 2}"' for n in range(4)]
    Path("marked.csv").write_text("\n".join([f'Study,events1,n1,events2,n2,"{MARKUP}"', *rows]))
    tab.drop("marked.csv", name=f"{MARKUP}.csv")
    tab.choose("Subgroup", MARKUP)
    tab.click(tab.page.get_by_label(f"Use {MARKUP}3"))
    tab.page.locator("#column-5 button").click()
    for place in ("h1", "table.sheet", "#plot svg", "#routine", "code >> nth=0", "#roles h2", "table.figures"):
        assert "<img src=x" in tab.page.locator(place).text_content()
    assert tab.page.locator("img[src=x]").count() == 0


def test_the_policy_stops_a_script_that_got_in(tab):
    tab.page.evaluate(f"document.body.insertAdjacentHTML('beforeend', {json.dumps(MARKUP)})")
    tab.page.wait_for_timeout(300)
    assert tab.page.title() == "xlmeta"
    assert any("Content Security Policy" in error for error in tab.errors)
    tab.errors.clear()


def test_a_long_table_holds_only_the_rows_in_sight(tab):
    rows = [f"S{n},{'oops' if n == 4321 else 1 + n % 9},50,{2 + n % 7},48" for n in range(5000)]
    Path("long.csv").write_text("\n".join(["Study,events1,n1,events2,n2", *rows]))
    tab.drop("long.csv")
    tab.page.get_by_role("button", name="Show the next fault").click()
    tab.click(tab.page.get_by_label("Use S4321"))
    tab.page.get_by_text("Omitted by the reviewer").wait_for()
    assert "4,999" in tab.text(".facts")
    tab.page.locator("#scroller").evaluate("box => box.scrollTo(0, box.scrollHeight)")
    tab.page.get_by_label("Use S4999").wait_for()
    assert tab.page.locator("table.sheet tr").count() < 500
    tab.check_access()


def test_help(tab):
    tab.page.goto(tab.page.url + "help")
    assert "TAU2_PM" in tab.text("main")
    tab.check_access()


def test_it_runs_while_a_tab_is_open_and_ends_after_the_last(browser):
    with window(EXAMPLES / "bcg.csv", "--idle", 3) as (process, address):
        with Tab.opened(browser, address) as kept:
            with Tab.opened(browser, address):
                pass
            kept.page.wait_for_timeout(4500)
            assert process.poll() is None
        assert process.wait(30) == 0


def test_a_long_number_is_shown_with_its_exponent(tab):
    remark = "A long remark that leaves the table no room to stretch"
    rows = (f"Trial {n},0.{n}09136234756789,{n}.23456789012345e-05,{remark},{remark}\n" for n in range(1, 5))
    Path("long.csv").write_text("study,yi,vi,notes,comments\n" + "".join(rows))
    tab.drop("long.csv")
    cut = tab.page.locator("td.number").evaluate_all(IS_CUT)
    assert cut == [False] * 8


def test_the_tutorial_gives_the_terminals_analyses(tab, capsys):
    page, sheet = tab.page, EXAMPLES / "made-up-extraction.xlsx"
    tab.drop(sheet)
    assert not any(
        page.locator(".sheet .header").evaluate_all("(all) => all.map((it) => it.scrollWidth > it.clientWidth)")
    )
    tab.choose("Measure", "Risk ratio")
    tab.click(page.get_by_role("button", name="Interval: Floored"))
    assert tab.text("#headline") == "Risk ratio 0.67 (95% CI 0.46 to 0.97)"
    page.locator("#outcome").select_option(label="3. Nausea")
    tab.settle()
    tab.click(page.get_by_role("button", name="Without the faulty row"))
    shutil.unpack_archive(tab.download("Report (.zip)"))
    clicked = fit_json(capsys, "made-up-extraction-report/plan.toml")
    typed = fit_json(capsys, sheet, "--by=Outcome", "--faulty=drop", "--measure=RR", "--ci=hksj-floor")
    assert [(title, each["ci_low"]) for title, each in clicked.items()] == [
        (title, each["ci_low"]) for title, each in typed.items()
    ]
