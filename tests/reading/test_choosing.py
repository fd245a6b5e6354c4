"""`xlmeta read`, and the one stop at which a user chooses."""

import io
import shlex
import sys

import pytest
from support.data import EXAMPLES, fit_json, run
from support.sheets import (
    COUNTS,
    HEADER,
    N1,
    N2,
    NAMES,
    TEO,
    A,
    C,
    lines,
    offered,
    read_json,
    refusal,
    result,
    sheets,
    table,
    text_file,
)


def unnamed_arms(first="Heparin"):
    return table(
        f"Study|{first} deaths|{first} n|Aspirin deaths|Aspirin n|Mean age|Country",
        NAMES,
        C,
        N2,
        A,
        N1,
        N1 / 3,
        ["UK"] * 7,
    )


def test_read_accounts_for_every_column(capsys):
    found = read_json(capsys, unnamed_arms())
    assert (found["sure"], "which is the treatment" in found["doubts"][0]) == (False, True)
    assert [(column["letter"], column["use"]) for column in found["columns"]] == [
        ("A", "the study's label"),
        ("B", "treatment events"),
        ("C", "treatment total"),
        ("D", "control events"),
        ("E", "control total"),
        ("F", "passed over: describes the patients or the study"),
        ("G", "passed over: text"),
    ]
    reports = [fit_json(capsys, "data.csv", *reading["arguments"]) for reading in found["readings"]]
    assert result(reports[1]) == TEO
    assert 'Treatment: "Aspirin deaths" (D) as events' in found["readings"][1]["title"]
    assert "fit asks which is meant" in run(capsys, "read", "data.csv")[1]


def test_read_is_sure_where_fit_does_not_ask(capsys):
    found = read_json(capsys, text_file(lines([HEADER, *COUNTS])))
    assert (found["sure"], found["readings"][0]["arguments"], found["doubts"]) == (True, [], [])


@pytest.mark.parametrize("content", ["only words\nand more", "a,b\n1.5,2.5\n2.5,1.5", "study,yi,vi\nA,1,-1\nB,1,-1"])
def test_read_succeeds_on_whatever_it_can_open(content, capsys):
    found = read_json(capsys, text_file(content))
    assert (found["sure"], found["readings"], bool(found["doubts"])) == (False, [], True)
    assert run(capsys, "read", "absent.csv")[0] == 2


@pytest.mark.parametrize("name", ["it's $HOME `x`", "-dash", "a=b", "50% \\ off!"])
def test_an_offered_command_survives_a_shell_and_keeps_the_other_options(name, capsys):
    reports = offered(capsys, unnamed_arms(name), "--method=DL")
    assert {report["method"] for report in reports} == {"DL"}


def test_a_few_faulty_rows_can_be_left_out_and_are_named(capsys):
    file = text_file(lines([HEADER, *COUNTS, ["Slip", 52, 48, 1, 9]]))
    (report, *_) = offered(capsys, file)
    assert result(report) == TEO
    assert "row 9 (Slip), where 52 events is more than the total of 48" in report["notes"][0]


class TestAtATerminal:
    @pytest.fixture
    def typing(self, monkeypatch):
        def keys(text):
            monkeypatch.setattr(sys, "stdin", io.StringIO(text))
            for stream in (sys.stdin, sys.stdout, sys.stderr):
                monkeypatch.setattr(stream, "isatty", lambda: True)

        return keys

    def test_a_number_picks(self, capsys, typing):
        typing("aspirin\n99\n2\n")
        code, printed = run(capsys, "fit", unnamed_arms())
        assert (code, printed.count("Which?"), "read as 1 of 40 (Aspirin deaths" in printed) == (0, 3, True)

    @pytest.mark.parametrize("text", ["\n", ""])
    def test_enter_or_the_end_of_input_stops(self, text, capsys, typing):
        typing(text)
        assert "No reading was chosen" in refusal(capsys, unnamed_arms())

    def test_with_nothing_on_offer_it_asks_for_the_kind_the_columns_and_the_rows(self, capsys, typing):
        file = table("Who|w|q|u2|k|Band", [*NAMES, "Out"], [*A, 9], [*N1, 9], [*C, 1], [*N2, 9], [5] * 7 + [6])
        typing("1\nB\nnowhere\nq\nD\nE\nBand=7\nBand<6\n\n")
        code, printed = run(capsys, "fit", file)
        asked = ["What does each study give?", "holds the treatment events?", "holds the control total?", "Which rows?"]
        assert code == 0
        assert sorted(asked, key=printed.index) == asked
        assert 'has no column "nowhere"' in printed
        assert "log odds ratio: -0.7866" in printed
        command = shlex.split(printed.partition("Next time: ")[2].splitlines()[0])
        assert result(fit_json(capsys, *command[2:])) == TEO

    def test_the_offers_can_be_declined(self, capsys, typing):
        typing("0\n4\nD\nE\n\n")
        assert "Morton is read as 1 of 40 (Aspirin deaths, Aspirin n)." in run(capsys, "fit", unnamed_arms())[1]

    def test_it_asks_which_of_several_sheets(self, capsys, typing):
        papers = [["Author", "N"], *zip(NAMES, N1.tolist(), strict=True)]
        file = sheets(Papers=papers, Results=[["Key", "w", "q", "u2", "k"], *COUNTS])
        typing("2\n1\nB\nC\nD\nE\n\n")
        assert "log odds ratio: -0.7866" in run(capsys, "fit", file)[1]

    def test_json_never_waits(self, capsys, typing):
        typing("2\n")
        assert "Which?" not in refusal(capsys, unnamed_arms(), "--json")


def test_every_outcome_is_named_and_their_mixture_is_not_offered(capsys):
    printed = run(capsys, "build", EXAMPLES / "made-up-review.csv")[1]
    assert "Death, Readmission, Pain score (0 to 100), Serious adverse events." in printed
    assert ' 1. A separate analysis for each value of "Outcome".' in printed
    assert "One analysis of all the rows" not in printed


EXTRACTION = EXAMPLES / "made-up-extraction.xlsx"
MEANS = [N1 / 20, N1 / 50, N2 / 21, N2 / 60]


def test_a_measure_goes_to_the_outcomes_that_it_suits(capsys):
    found = fit_json(capsys, EXTRACTION, "--by", "Outcome", "--faulty", "drop", "--measure", "RR")
    assert [each["measure"] for each in found.values()] == ["RR", "MD", "RR"]
    assert "RR does not suit means in two arms, so their measure is MD." in found["Pain at 24 h (0-10)"]["source"]


def test_a_measure_that_suits_no_outcome_is_refused(capsys):
    assert run(capsys, "fit", EXTRACTION, "--by", "Outcome", "--faulty", "drop", "--measure", "ZCOR")[0] == 2


def test_a_measure_hides_no_outcome_that_stands_beside_those_it_suits(capsys):
    headers = [f"{arm} {what}" for arm in ("Treatment", "Control") for what in ("n", "pain mean", "pain SD")]
    headers += [f"{arm} {what}" for what in ("deaths", "nausea events") for arm in ("Treatment", "Control")]
    file = table("|".join(["Study", *headers]), NAMES, N1, *MEANS[:2], N2, *MEANS[2:], A, C, C + 1, A + 2)
    usual = fit_json(capsys, file, "--by", "columns")
    found = fit_json(capsys, file, "--by", "columns", "--measure", "RR")
    assert sorted(each["measure"] for each in found.values()) == ["MD", "RR", "RR"]
    assert set(found) == set(usual)


def test_read_names_the_use_of_a_column_in_any_outcome(capsys):
    uses = {each["letter"]: each["use"] for each in read_json(capsys, EXTRACTION)["columns"]}
    assert (uses["D"], uses["E"]) == ("treatment events", "treatment mean")


@pytest.mark.parametrize("header", ["Blind (1=yes)", "Blind (1 = yes, 0 = no)"])
def test_a_header_may_have_an_equals_sign(header, capsys):
    file = table(f"Study|events1|n1|events2|n2|{header}", NAMES, A, N1, C, N2, [1, 1, 1, 0, 0, 0, 0])
    assert fit_json(capsys, file, "--where", f"{header}=1")["k"] == 3
    assert fit_json(capsys, file, "--unless", f"{header}=1")["k"] == 4
