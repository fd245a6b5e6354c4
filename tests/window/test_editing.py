"""What each control does. The expected results are the command line's, for options written out by hand."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.clicking import Clicker, wander
from support.data import EXAMPLES, ROOT, fit_json, run

from xlmeta import plans
from xlmeta.errors import InputError
from xlmeta.reading import wording as of_reading
from xlmeta.review import wording
from xlmeta.review.notes import Note
from xlmeta.window import downloads, intake, making
from xlmeta.window.choices import from_plan
from xlmeta.window.settings import SETTINGS

ARMS = """Study,Arm,Events,Total
A,Drug,4,50
A,Placebo,9,48
B,Drug,7,80
B,Other drug,5,79
B,Placebo,12,77
C,Drug,3,30
C,Placebo,6,33
D,Drug,2,20
"""
MESSY = """Trials of a drug,,,,,
Study,Treatment events,Treatment total,Control events,Control total,Include
A,4,50,9,48,yes
B,52,48,12,48,yes
C,0,30,0,33,yes
D,two,20,3,20,yes
E,NR,NR,NR,NR,yes
F,3,40,8,41,no
G,5,60,11,62,yes
Total,,248,,252,
"""
PACKED = "Study,Treatment n/N,Control n/N,Side effects\nA,4/50,9/48,1/50\nB,7/80,12/77,2/80\nC,3/30,6/33,4/30\n"


def opened(name, text=None):
    Path(name).write_text(text) if text else shutil.copy(EXAMPLES / name, name)
    return Clicker(name)


def figures(result):
    return [result[key] for key in ("k", "estimate", "ci_low", "ci_high", "tau2")]


def shown(clicker):
    clicker.check()
    return figures(clicker.view.seen.review.as_dict())


def offered(clicker, name):
    return clicker.page.xpath(f"//select[@id='setting-{name}']/option/@value")


def reasons(clicker):
    return [line.reason for line in clicker.view.sheet.block(0)]


def test_faults_are_marked_in_their_cells_with_the_terminals_message(capsys):
    clicker = opened("messy.csv", MESSY)
    assert [cell.text for cell in clicker.page.find_class("fault")] == ["52", "48", "two"]
    assert run(capsys, "fit", "messy.csv")[1].startswith("xlmeta: " + "\n".join(clicker.view.seen.message))


def test_each_row_that_is_left_out_says_why(capsys):
    clicker = opened("messy.csv", MESSY).do("use", "B").do("answer", value=0)
    assert reasons(clicker) == [
        "",
        "Omitted by the reviewer",
        "In both arms no one, or everyone, had the event",
        'Cell B6 holds "two", which is not a number',
        "Numbers are missing",
        "Excluded in the sheet: Include is no",
        "",
        "A total or summary, not a study",
    ]
    assert shown(clicker) == figures(fit_json(capsys, "messy.csv", "--faulty", "drop"))


def test_a_row_for_each_arm(capsys):
    clicker = opened("arms.csv", ARMS).do("side", "Other drug", "")
    assert [(n, why) for n, why in enumerate(reasons(clicker)) if why] == [
        (3, "Neither the treatment nor the control"),
        (7, "Its study lacks the other arm"),
    ]
    expected = fit_json(
        capsys, "arms.csv", "--arm", "Arm", "--treatment", "Placebo", "--control", "Drug", "--omit", "A"
    )
    assert shown(clicker.do("swap").do("use", "A")) == figures(expected)
    assert reasons(clicker)[:2] == ["Omitted by the reviewer"] * 2


@pytest.mark.parametrize("name", ["bcg.csv", "amlodipine.csv", "hart.csv", "packed.csv"])
def test_swapping_the_arms_turns_the_sign(name):
    clicker = opened(name, re.sub(r",[^,]*\n", "\n", PACKED) if name == "packed.csv" else None)
    k, estimate, low, high, tau2 = shown(clicker)
    assert shown(clicker.do("swap")) == pytest.approx([k, -estimate, -high, -low, tau2])


def test_a_role_that_another_column_had_changes_places_with_it(capsys):
    clicker = opened("bcg.csv").do("role", 2, "events2")
    named = ["events1=events2", "events2=events1", "n1=n1", "n2=n2"]
    assert shown(clicker) == figures(fit_json(capsys, "bcg.csv", *(f"--column={each}" for each in named)))


def test_a_cell_that_holds_two_numbers_takes_both_roles(capsys):
    clicker = opened("packed.csv", PACKED).do("role", 3, "events1")
    named = ["--column", "events1=Side effects", "--column", "events2=Control n/N"]
    assert shown(clicker) == figures(fit_json(capsys, "packed.csv", *named))


def test_a_column_that_is_not_used_stays_so():
    clicker = opened("bcg.csv").do("role", 1, "")
    assert clicker.view.seen.review.studies.years is None
    assert clicker.do("role", 2, "").view.sheet.columns[2].role != "Treatment events"


def test_roles_from_nothing_and_for_another_kind(capsys):
    clicker = opened("bare.csv", "Who,p,q,s\nA,4,50,0.2\nB,7,80,0.3\nC,3,30,0.1\n")
    assert not clicker.view.seen.review
    expected = fit_json(capsys, "bare.csv", "--column", "events=p", "--column", "n=q")
    assert shown(clicker.do("role", 1, "events").do("role", 2, "n")) == figures(expected)
    clicker.do("set", "measure", "FT").do("role", 1, "y").do("role", 3, "se").do("role", 2, "")
    assert shown(clicker) == figures(fit_json(capsys, "bare.csv", "--column", "y=p", "--column", "se=s"))


def test_only_what_applies_is_offered():
    counts, means = opened("bcg.csv"), opened("amlodipine.csv")
    assert (offered(counts, "measure"), offered(means, "measure")) == (["OR", "RR", "RD"], ["MD", "SMD", "ROM"])
    assert {"MH", "PETO"} <= set(offered(counts, "method")) - set(offered(means, "method"))
    assert "PETO" not in offered(counts.do("set", "measure", "RR"), "method")
    assert offered(counts.do("set", "method", "MH"), "ci") == offered(means, "double_zero") == []
    assert offered(counts, "subgroup") == ["", "year", "latitude", "allocation"]
    clustered = opened("calendars.csv").do("set", "cluster", "district")
    assert (offered(clustered, "method"), offered(clustered, "ci")) == (["ML", "REML"], ["t", "z"])


def test_a_newer_choice_wins_and_the_page_says_what_gave_way(capsys):
    clicker = opened("bcg.csv").do("set", "ci", "hksj").do("set", "measure", "RR").do("remedy", "method", "PETO")
    assert clicker.text("notice").endswith("Interval, Measure.")
    assert shown(clicker) == figures(fit_json(capsys, "bcg.csv", "--method", "PETO"))


def test_a_bad_value_gets_the_terminals_message_and_changes_nothing(capsys):
    clicker = opened("bcg.csv")
    with pytest.raises(InputError) as refusal:
        clicker.do("set", "tau_prior", "-1")
    assert run(capsys, "fit", "bcg.csv", "--tau-prior=-1")[1] == f"xlmeta: {refusal.value}\n"


def test_every_remedy_has_a_control():
    notes = [note for module in (wording, of_reading) for note in vars(module).values() if isinstance(note, Note)]
    assert {choice.option for note in notes for choice in note.choices} <= {*SETTINGS, "unless"}
    clicker = opened("repeated.csv", re.sub(r"School (\d+)-\d+", r"Paper \1", (EXAMPLES / "calendars.csv").read_text()))
    (button,) = clicker.page.xpath("//li[@class='warning']//button")
    clicker.do(*(button.get(f"data-{each}") for each in ("action", "name", "value")))
    assert clicker.view.seen.review.is_three_level
    assert not clicker.page.xpath("//li[@class='warning']")


def test_filters(capsys):
    clicker = opened("bcg.csv").do("use", "Aronson 1948").do("filter", "allocation", "not:random")
    assert clicker.text("notice").endswith("Aronson 1948.")
    assert reasons(clicker)[0] == "Filtered out: allocation is random"
    expected = figures(fit_json(capsys, "bcg.csv", "--where", "allocation=alternate"))
    assert shown(clicker.do("filter", "allocation", "not:systematic")) == expected
    clicker.do("filter", "allocation", "clear:random").do("filter", "allocation", "clear:systematic")
    assert shown(clicker)[0] == 13
    assert shown(clicker.do("filter", "allocation", "only:alternate")) == expected


def test_a_change_reaches_the_outcomes_that_it_suits():
    def methods():
        return [analysis.options.get("method") for analysis in clicker.choices.analyses.values()]

    clicker = opened("made-up-review.csv")
    kinds = [clicker.do("outcome", value=n).view.seen.kind for n in (3, 2, 1, 0)][::-1]
    clicker.do("set", "method", "DL").do("set", "method", "MH")
    assert methods() == ["MH" if kind == "binary" else "DL" for kind in kinds]
    assert "Unchanged: " in clicker.text("notice")
    clicker.do("use", "Made-up Alder 2020").do("every-outcome").do("set", "method", "SJ")
    assert methods().count("SJ") == sum(bool(each.request.omit) for each in clicker.choices.analyses.values()) == 1


def test_the_plan_gives_every_outcome_as_the_page_does_and_can_be_dropped_back(capsys):
    clicker = opened("made-up-review.csv").do("set", "ci", "hksj").do("use", "Made-up Elm 2016")
    clicker.do("filter", "Overall", "not:High").do("set", "favours_left", "drug").do("outcome", value=1).do("swap")
    function, *arguments = downloads.call(clicker.choices, downloads.PLAN, "forest")
    Path("plan.toml").write_bytes(content := function(None, *arguments).content)
    planned = [figures(each) for each in fit_json(capsys, "plan.toml").values()]
    assert planned == [shown(clicker.do("outcome", value=n)) for n in range(4)]
    clicker.show(from_plan(clicker.choices.source, plans.parse(content, Path("plan.toml"))))
    assert planned == [shown(clicker.do("outcome", value=n)) for n in range(4)]
    assert clicker.view.sheet.hidden > 20


def test_a_figure_is_the_commands_byte_for_byte(capsys):
    clicker = (
        opened("bcg.csv").do("set", "subgroup", "allocation").do("set", "axis", "0.1 to 10").do("set", "show", "year")
    )
    function, *arguments = downloads.call(clicker.choices, "svg", "forest")
    assert function is making.figure
    assert run(capsys, *re.findall(r"\S+", clicker.page.xpath("//code")[1].text)[1:])[0] == 0
    saved = Path("bcg-forest.svg").read_bytes()
    assert function(None, *arguments).content == saved
    texts = [each.text for each in ElementTree.fromstring(saved).iterfind(".//{*}text")]
    assert clicker.page.xpath("//svg//text/text()") == texts


@pytest.mark.exhaustive
def test_an_audit_workbook_keeps_its_settings_and_takes_others(bcg_workbook, capsys):
    clicker = Clicker(shutil.copy(bcg_workbook, "bcg.xlsx")).do("set", "method", "REML").do("set", "measure", "RR")
    assert shown(clicker) == figures(fit_json(capsys, "bcg.xlsx", "--method", "REML", "--measure", "RR"))


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["bcg.csv", "made-up-review.csv", "arms.csv", "messy.csv"])
def test_after_any_clicks_the_command_shown_gives_the_page(name):
    opened(name, {"arms.csv": ARMS, "messy.csv": MESSY}.get(name))
    wander(name, seed=1, steps=15)


def test_the_examples_are_copies():
    for name in intake.EXAMPLES:
        assert (ROOT / "xlmeta/window/examples" / name).read_bytes() == (EXAMPLES / name).read_bytes()
