"""Every row is accounted for, once, and every surface counts from that list."""

import random
import re
from collections import Counter
from pathlib import Path

import docx
import pytest
from support.clicking import Clicker
from support.data import EXAMPLES, fit_json, run
from support.programs import Saved
from support.sheets import COUNTS, HEADER, TEO, lines, result, sheets, text_file

import xlmeta

SLIPS = {"sound": 8, "missing": 1, "faulty": 1, "no events": 1, "excluded": 1, "omitted": 1, "filtered": 2}


def made_up(seed):
    """A sheet, its options, and each row's label and status, known from how it was made."""
    chance = random.Random(seed)
    by_arms, has_totals, has_blanks, is_workbook = (chance.random() < 0.5 for _ in range(4))
    headers = ["Arm", "Events", "Total"] if by_arms else ["Drug events", "Drug N", "Placebo events", "Placebo N"]
    rows = [["Trials of the drug"], []] if chance.random() < 0.5 else []
    rows.append(["Study", "Design", "Include", *headers])
    fates = ["sound", "sound", "filtered", *chance.choices(list(SLIPS), list(SLIPS.values()), k=chance.randint(0, 12))]
    chance.shuffle(fates)
    expected, left_out = {}, {}
    options = ["--faulty=drop", chance.choice(["--where=Design=RCT", "--unless=Design~coh", "--where=Design!=cohort"])]
    for number, fate in enumerate(fates):
        name = f"{chr(65 + number)}ker {2000 + number}"
        events = {"missing": ["NR", 4], "faulty": [900, 4], "no events": [0, 0]}.get(
            fate, chance.sample(range(1, 40), 2)
        )
        arms = [[each, chance.randint(50, 400)] for each in events]
        start = [name, "cohort" if fate == "filtered" else "RCT", "no" if fate == "excluded" else "yes"]
        own = [[*start, "Drug", *arms[0]], [*start, "Placebo", *arms[1]]] if by_arms else [[*start, *arms[0], *arms[1]]]
        chance.shuffle(own)
        for row, status in zip(own, ("pooled", "combined"), strict=False):
            rows.append(row)
            expected[len(rows)] = name, status if fate == "sound" else "left out"
        options += [f"--omit={name}"] if fate == "omitted" else []
        left_out |= {} if fate == "sound" else {name: fate}
        rows += [[]] if has_blanks and chance.random() < 0.2 else []
    for row in [["Total", None, None, *[None] * by_arms, *[5000] * (4 - 2 * by_arms)], ["* Per protocol"]] * has_totals:
        rows.append(row)
        expected[len(rows)] = row[0], "not a study"
    return sheets(Data=rows) if is_workbook else text_file(lines(rows)), options, expected, left_out


def counted(text):
    """From a sentence such as "Of 13 rows, 7 are pooled and 6 are left out"."""
    if every := re.search(r"All (\d+) rows are pooled", text):
        return {"pooled": int(every[1])}
    sentence = re.search(r"Of \d+ rows, (.*?)\.", text)[1].replace("not studies", "not a study")
    return {
        status: int(count)
        for count, status in re.findall(r"(\d+) (?:is|are) (pooled|combined|left out|not a study)", sentence)
    }


@pytest.mark.parametrize("seed", range(120))
def test_each_row_appears_once_and_every_sentence_agrees(seed, capsys):
    file, options, expected, left_out = made_up(seed)
    report = fit_json(capsys, file, *options)
    rows = report["rows"]
    assert [(row["row"], row["label"], row["status"]) for row in rows] == [(n, *own) for n, own in expected.items()]
    assert all(row["reason"] for row in rows if row["status"] != "pooled")
    assert [row["label"] for row in rows if row["status"] == "pooled"] == [each["label"] for each in report["studies"]]
    assert report["k"] == len(report["studies"])

    printed = " ".join(run(capsys, "fit", file, *options)[1].split())
    assert counted(printed) == Counter(status for _, status in expected.values())
    exclusions = " ".join(re.findall(r"(?:Left out|Excluded).*?(?= Note:| Warning:|$)", printed))
    assert set(re.findall(r"[A-Z]ker \d{4}", exclusions)) == set(left_out)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", [1, 2, 5, 11])
def test_the_report_the_workbook_and_its_rebuilding_agree(seed, capsys):
    file, options, expected, left_out = made_up(seed)
    statuses = Counter(status for _, status in expected.values())
    assert run(capsys, "report", file, *options, "-o", "out")[0] == 0
    document = docx.Document("out/report.docx")
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    (changes,) = (
        table for table in document.tables if "What was done, and why" in [c.text for c in table.rows[0].cells]
    )
    listed = [" ".join(cell.text for cell in row.cells) for row in changes.rows]
    assert counted(text) == statuses
    assert sorted(re.search(r"[A-Z]ker \d{4}", row)[0] for row in listed if "Left out" in row) == sorted(left_out)
    assert sum(map(int, re.findall(r"[Ww]e (?:left out|excluded) (\d+) stud", text))) == len(left_out)

    path = next(Path("out/workbooks").iterdir())
    assert counted(Saved(path).text("Summary")) == statuses
    for book in (path, xlmeta.build(path, "again.xlsx")):
        rows = fit_json(capsys, book)["rows"]
        assert sorted(row["label"] for row in rows if row["status"] == "left out") == sorted(left_out)
        assert xlmeta.verify(book).ok


def test_averaged_effects_are_combined_and_three_levels_pool_each(capsys):
    options = [EXAMPLES / "calendars.csv", "--cluster=district"]
    for more, expected in (([], {"pooled": 56}), (["--dependence=average"], {"pooled": 11, "combined": 45})):
        report = fit_json(capsys, *options, *more)
        assert (Counter(row["status"] for row in report["rows"]), report["k"]) == (expected, expected["pooled"])


def test_another_outcomes_rows_are_listed_but_are_no_exclusions(capsys):
    reports = fit_json(capsys, EXAMPLES / "bcg.csv", "--by=allocation")
    assert [len(report["rows"]) for report in reports.values()] == [13] * 3
    assert reports["alternate"]["rows"][0]["reason"] == "in another analysis: allocation is random"
    assert "filtered" not in reports["alternate"]["note_codes"]


def test_the_terminal_names_every_study_that_a_filter_removes(capsys):
    rows = [[f"Trial{n:02}", n / 50, 0.1, n] for n in range(40)]
    printed = run(capsys, "fit", text_file(lines([["study", "yi", "vi", "dose"], *rows])), "--where=dose<5")[1]
    assert re.findall(r"Trial(\d\d)", printed.partition("by a filter")[2]) == [f"{n:02}" for n in range(5, 40)]


@pytest.mark.parametrize("last", [["Zed", None, None, None, None, 0.9], ["Zed 2020"], ["Zed", "NR"]], ids=str)
def test_a_study_at_the_foot_is_no_footnote(last, capsys):
    rows = fit_json(capsys, text_file(lines([[*HEADER, "Score"], *COUNTS, last])))["rows"]
    assert (rows[-1]["status"], rows[-1]["reason"]) == ("left out", "numbers are missing")


def test_studies_that_report_in_another_form_are_named_in_a_warning(capsys):
    others = [["Yew", *[None] * 4, 0.98, 0.85, 1.13], ["Zed", *[None] * 4, 0.91, 0.72, 1.15]]
    printed = run(capsys, "fit", text_file(lines([[*HEADER, "RR", "Lower", "Upper"], *COUNTS, *others])))[1]
    assert 'Warning: Left out, though they give a result in another form ("RR"): row 9 (Yew), row 10 (Zed)' in printed


def sums(label, rows):
    return [label, *(sum(column) for column in list(zip(*rows, strict=True))[1:])]


@pytest.mark.parametrize("labels", [("EU Total", "US Total", "Grand Total"), ("Norte", "Sur", "Suma"), (None,) * 3])
def test_subtotals_are_known_by_their_numbers(labels, capsys):
    first, second = COUNTS[:4], COUNTS[4:]
    rows = [HEADER, *first, sums(labels[0], first), *second, sums(labels[1], second), sums(labels[2], COUNTS)]
    report = fit_json(capsys, text_file(lines(rows)))
    assert result(report) == TEO
    assert [row["row"] for row in report["rows"] if row["status"] == "not a study"] == [6, 10, 11]


def test_a_total_that_nothing_proves_gets_a_warning(capsys):
    assert (
        fit_json(capsys, text_file(lines([HEADER, *COUNTS, ["EU Total", 9, 700, 7, 650]])))["note_codes"][0]
        == "maybe_a_total"
    )


@pytest.mark.parametrize("heading", ["Excluded studies", "Not included in the analysis", "Awaiting classification"])
def test_a_heading_can_exclude_its_block(heading, capsys):
    rows = [HEADER, *COUNTS[:4], [heading], ["Yew", 1, 50, 30, 50], ["Later trials"], *COUNTS[4:]]
    report = fit_json(capsys, text_file(lines(rows)))
    assert (result(report), report["rows"][5]["reason"]) == (TEO, f'under the heading "{heading}"')
    assert fit_json(capsys, "data.csv", "--column=exclude=")["k"] == 8


@pytest.mark.parametrize("heading", ["Stent removed early", "Children excluded", "Ongoing treatment"])
def test_a_subgroups_heading_excludes_nothing(heading, capsys):
    report = fit_json(capsys, text_file(lines([HEADER, ["Usual care"], *COUNTS[:4], [heading], *COUNTS[4:]])))
    assert (result(report), Counter(row["status"] for row in report["rows"])) == (TEO, {"pooled": 7, "not a study": 2})


def test_headings_that_are_outcomes_and_labels_that_disown_a_study(capsys):
    rows = [HEADER, ["Death"], *COUNTS, ["Nausea"], *COUNTS[:3], ["Yew (retracted)", 1, 50, 30, 50]]
    assert {"repeated_under_headings", "labelled_excluded"} <= {*fit_json(capsys, text_file(lines(rows)))["note_codes"]}


def test_a_total_can_still_be_omitted_by_name(capsys):
    file = text_file(lines([HEADER, *COUNTS, sums("EU Total", COUNTS)]))
    assert result(fit_json(capsys, file, "--omit=EU Total")) == TEO


def test_a_row_that_repeats_the_one_above_is_no_sum(capsys):
    rows = [
        HEADER,
        ["Ash 2001", *["NR"] * 4],
        ["Bay 2002", *["NR"] * 4],
        ["Chen", 3, 40, 9, 41],
        ["Chen", 3, 40, 9, 41],
    ]
    assert fit_json(capsys, text_file(lines(rows)))["k"] == 2


def test_the_window_opens_with_the_same_words():
    assert Clicker(EXAMPLES / "bcg.csv").do("filter", "allocation", "not:random").text("as-read") == (
        "Frimodt-Moller et al 1973 is read as 33 of 5069 (events1, n1) against 47 of 5808 (events2, n2). "
        "Of 13 rows, 6 are pooled and 7 are left out."
    )


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (
            "Trial,Placebo n,Placebo deaths,Drug n,Drug deaths\nAdler 2008,49,14,50,24\nB,9,1,9,2",
            "Adler 2008 is read as 24 of 50 (Drug deaths, Drug n) against 14 of 49 (Placebo deaths, Placebo n).",
        ),
        (
            "Study,Arm,Mean,SD,N\nA,Sham,2,1,9\nA,Needles,3.5,1.5,8\nB,Sham,2,2,9\nB,Needles,4,2,9",
            "A is read as mean 3.5, SD 1.5 and size 8 (Mean for Needles, SD for Needles, N for Needles) against "
            "mean 2, SD 1 and size 9 (Mean for Sham, SD for Sham, N for Sham).",
        ),
        (
            "Study,HR (95% CI)\nA,0.8 (0.64-1)\nB,1 (0.5-2)",
            "A is read as hazard ratio 0.8, lower limit 0.64 and upper limit 1 (HR (95% CI)).",
        ),
        ("Study,Prevalence (%),N\nA,NR,9\nB,12.5,80\nC,10,90", "B is read as 12.5% of 80 (Prevalence (%), N)."),
    ],
)
def test_a_study_is_read_back(rows, said, capsys):
    assert fit_json(capsys, text_file(rows))["source"][1] == said
