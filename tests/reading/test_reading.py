"""Data sheets as people save them: each kind is read right, or stopped with the option that settles it."""

import datetime
import io
import re
import sys

import numpy as np
import pytest
from pytest import approx
from support.data import fit_json, run
from support.programs import Saved, edit_parts, libreoffice
from support.sheets import (
    AMLODIPINE,
    COUNTS,
    HEADER,
    HIGH,
    K1,
    K2,
    LOW,
    M1,
    M2,
    N1,
    N2,
    NAMES,
    OR,
    S1,
    S2,
    SE,
    TEO,
    A,
    C,
    V,
    Y,
    joined,
    lines,
    offered,
    refusal,
    result,
    sheets,
    table,
    text_file,
)

import xlmeta


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("ai|n1i|ci|n2i", (A, N1, C, N2)),
        ("ai|bi|ci|di", (A, N1 - A, C, N2 - C)),
        ("a|b|c|d", (A, N1 - A, C, N2 - C)),
        ("cpos|cneg|tpos|tneg", (C, N2 - C, A, N1 - A)),
        ("n.c|event.c|n.e|event.e", (N2, C, N1, A)),
        ("Ee|Ne|Ec|Nc", (A, N1, C, N2)),
        ("n1|N1|n2|N2", (A, N1, C, N2)),
        ("r1|n1|r0|n0", (A, N1, C, N2)),
        ("Placebo deaths|Placebo N|Magnesium deaths|Magnesium N", (C, N2, A, N1)),
        ("Control events|n|Treatment events|n", (C, N2, A, N1)),
        ("n|Control events|n|Treatment events", (N2, C, N1, A)),
        (
            "Intervention.Events|Intervention.N|CONTROL_EVENTS|CONTROL_TOTAL|Total N|Mean age",
            (A, N1, C, N2, N1 + N2, N1 / 3),
        ),
        ("events_treat|ntreat|events_ctrl|nctrl|size", (A, N1, C, N2, A)),
        ("Control n/N|Magnesium n/N", (joined("{} / {}", C, N2), joined("{}/{}*", A, N1))),
        ("Treatment|Control", (joined("{} of {}", A, N1), joined("{}/{} (5.5%)", C, N2))),
        (
            "Treatment events, n (%)|Treatment N|Control events, n (%)|Control N",
            (joined("{} (2.5)", A), N1, joined("{} (3%)", C), N2),
        ),
        ("events1|n1|events2|n2|RR|lower|upper", (A, N1, C, N2, OR + 1, OR, OR + 2)),
        ("yi|vi|ni", (Y, V, N1)),
        ("yi|sei|vi", (Y, SE, V)),
        ("TE|seTE", (Y, SE)),
        ("_ES|_seES", (Y, SE)),
        ("_meta_es|_meta_se|_meta_cil|_meta_ciu", (Y, SE, np.log(LOW), np.log(HIGH))),
        ("Hedges’ g|Std Err", (Y, SE)),
        ("d|var", (Y, V)),
        ("value|sigma", (Y, SE)),
        ("value|u|U", (Y, SE, 2 * SE)),
        ("Mean|Variance", (Y, V)),
        ("ln(OR)|SE(ln OR)", (Y, SE)),
        ("OR|SE", (OR, SE)),
        ("Odds ratio|95% CI Lower Bound|95% CI Upper Bound", (OR, LOW, HIGH)),
        ("HR|Events|N|LCL|UCL", (OR, A, N1, LOW, HIGH)),
        ("RR|2.5%|97.5%", (OR, LOW, HIGH)),
        ("ES|90% CI lower|90% CI upper", (Y, Y - 1.6448536 * SE, Y + 1.6448536 * SE)),
        ("OR (95% CI)", (joined("{:.5f} ({:.5f}–{:.5f})", OR, LOW, HIGH),)),
        ("OR|ci", (OR, joined("[{:.5f}, {:.5f}]", LOW, HIGH))),
        ("MD [95% CI]", (joined("{:.5f} [{:.5f} to {:.5f}]", Y, np.log(LOW), np.log(HIGH)),)),
        ("MD|95% CI", (Y, joined("{:.5f}-{:.5f}", np.log(LOW), np.log(HIGH)))),
        ("Effect ± SE", ([cell.replace("-", "−") for cell in joined("{:.5f} ± {:.5f}", Y, SE)],)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_vocabularies_and_cells(headers, columns, capsys):
    report = fit_json(capsys, table(f"ID|Author|{headers}", range(1, 8), NAMES, *columns))
    assert result(report) == TEO
    assert [study["label"] for study in report["studies"]] == NAMES


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("Ne|Me|Se|Nc|Mc|Sc", (K1, M1, S1, K2, M2, S2)),
        ("m2i|sd2i|n2i|m1i|sd1i|n1i", (M2, S2, K2, M1, S1, K1)),
        ("n.e|mean.e|sd.e|n.c|mean.c|sd.c", (K1, M1, S1, K2, M2, S2)),
        ("Control_Mean|SD|n|Treatment_Mean|SD|n", (M2, S2, K2, M1, S1, K1)),
        (
            "Drug mean (SD)|Drug N|Placebo mean (SD)|Placebo N",
            (joined("{} ({})", M1, S1), K1, joined("{} ± {}", M2, S2), K2),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_two_arm_means(headers, columns, capsys):
    assert result(fit_json(capsys, table(headers, *columns))) == AMLODIPINE


@pytest.mark.parametrize(
    ("headers", "columns", "measure"),
    [
        ("xi|ni", (A, N1), "LOGIT"),
        ("r|n", (A, N1), "LOGIT"),
        ("r|n", (np.tanh(Y), N1), "ZCOR"),
        ("ri|ni|yi|vi", (np.tanh(Y), N1, Y, V), "ZCOR"),
        ("Observed|Expected", (A, OR), "SMR"),
        ("O|E", (A, OR), "SMR"),
        ("Mean|SD|N", (Y, SE, N1), "MEAN"),
        ("Mean|SE|N", (Y, SE, N1), "GENERIC"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds(headers, columns, measure, capsys):
    assert fit_json(capsys, table(headers, *columns))["measure"] == measure


@pytest.mark.parametrize(
    ("headers", "columns", "message", "options"),
    [
        ("Events|Total|Events|Total", (A, N1, C, N2), "two arms", "events1=A n1=B events2=C n2=D"),
        (
            "Aspirin events|Aspirin n|Heparin events|Heparin n",
            (A, N1, C, N2),
            "two arms",
            "events1=A n1=B events2=C n2=D",
        ),
        ("evtto|ntto|evcont|ncont", (A, N1, C, N2), '"evtto"', "events1=evtto n1=ntto events2=evcont n2=ncont"),
        ("events|n|Control events|Cnotrol", (A, N1, C, N2), "--column", "events1=A n1=B n2=D"),
        ("Estimate|Lower|Upper", (OR, LOW, HIGH), "--measure OR", "--measure=OR"),
        ("Measure|ES|SE", (["OR"] * 7, OR, SE), "--measure OR", "--measure=OR"),
        ("OR|SE|Lower|Upper", (OR, OR * SE, LOW, HIGH), "different standard errors", "low=Lower"),
        ("yi|vi|sei", (Y, SE * 3, SE), "different standard errors", "se=sei"),
        ("OR|RR|SE", (OR, OR + 1, SE), "--column y=OR --column se=SE", "y=A"),
        ("value|U|k", (Y, 2 * SE, SE), "--column se=", "se=k"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_where_two_readings_stand_it_asks(headers, columns, message, options, capsys):
    path = table(headers, *columns)
    assert message in refusal(capsys, path)
    assert result(fit_json(capsys, path, *(o if o[0] == "-" else f"--column={o}" for o in options.split()))) == TEO


def test_a_ratio_is_never_pooled_unlogged_or_logged_twice(capsys):
    assert "unlogged" in refusal(capsys, table("OR|SE", OR, SE), "--measure=GENERIC")
    assert "a ratio must be positive" in refusal(capsys, table("OR|SE", Y, SE))
    assert fit_json(capsys, table("logOR|SE", Y + 3, SE), "--measure=OR")["estimate"] == approx(2.2134, abs=1e-4)
    assert "If it holds ratios" in fit_json(capsys, table("ES|SE", OR, SE))["notes"][0]


@pytest.mark.parametrize(
    ("encoding", "end", "label"),
    [
        ("utf-8-sig", "\r\n", "Tromsø 김"),
        ("utf-16", "\r\n", "Tromsø 김"),
        ("utf-16-be", "\n", "Tromsø"),
        ("cp1252", "\r\n", "Tromsø – Müller"),
        ("mac_roman", "\r", "Hernández – Müller"),
        ("mac_roman", "\n", "Hernández – Müller"),
        ("cp949", "\r\n", "김민준 2019"),
    ],
)
def test_encodings(encoding, end, label, capsys):
    content = lines([HEADER, [label, *COUNTS[0][1:]], *COUNTS[1:]], ";").replace("\n", end)
    report = fit_json(capsys, text_file(content.encode(encoding)))
    assert (result(report), report["studies"][0]["label"]) == (TEO, label)


def test_other_text_layouts(capsys, monkeypatch):
    numbered = [[f'"{n}"', f'"{row[0]} et al"', *row[1:]] for n, row in enumerate(COUNTS, 1)]
    aligned = "\n".join(
        "".join(f"{cell!s:20}" for cell in row) for row in [HEADER, *([f"{r[0]} 1990", *r[1:]] for r in COUNTS)]
    )
    for content in ("sep=|\n" + lines([HEADER, *COUNTS], "|"), lines([HEADER, *numbered], " "), aligned):
        assert result(fit_json(capsys, text_file(content))) == TEO
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lines([HEADER, *COUNTS]).encode())))
    assert result(fit_json(capsys, "-")) == TEO


@pytest.mark.exhaustive
@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsm"])
def test_spreadsheet_formats(suffix, tmp_path, capsys):
    rows = [HEADER, *([*row[:4], f"={row[4]}*1"] for row in COUNTS)]
    (converted,) = libreoffice([tmp_path / sheets(Notes=[["Extraction sheet"]], Deaths=rows)], suffix)
    assert result(fit_json(capsys, converted)) == TEO


@pytest.mark.parametrize("total", ["13,598", "13.598", "13 598", "13\u202f598", "13'598", "13598.0", "1.3598e4"])
def test_thousands_in_a_count(total, capsys):
    assert fit_json(capsys, table("events|n", [62, 4], [total, 123]), "--measure=PROP")["studies"][0]["y"] == 62 / 13598


def test_a_number_that_could_be_read_either_way(capsys):
    path = table("mean|se", ["1,234", "2,345"], [12, 15])
    assert "--decimal" in refusal(capsys, path)
    assert fit_json(capsys, path, "--decimal=point")["studies"][0]["y"] == 1234
    assert fit_json(capsys, table("mean|se", ["1,234", "2,345"], ["0,5", 1]))["studies"][0]["y"] == 1.234
    assert fit_json(capsys, table("events|n", ["4.000", "6.000"], ["8.000", "20.000"]))["studies"][0]["v"] == 0.5


def test_titles_merged_headers_totals_and_footnotes(capsys):
    top = [
        ["Table 2. Magnesium against control"],
        [],
        ["Study", "Death by day 28"],
        [None, "Control", None, "Magnesium"],
    ]
    body = [[name, c, n2, a, n1] for name, a, n1, c, n2 in COUNTS]
    rows = [
        *top,
        [None, *["Events", "Total"] * 2],
        *body[:3],
        [],
        *body[3:],
        ["Total (95% CI)", 53, 644, 25, 657],
        ["* as randomised"],
    ]
    for merged in (["A1:E1", "A3:A5", "B3:E3", "B4:C4", "D4:E4"], []):
        report = fit_json(capsys, sheets(merged, Notes=[["See", "the protocol"]], Deaths=rows))
        assert result(report) == TEO
        assert re.search(r"sheet Deaths, rows 6 to 13.*Not studies: row 14 \(Total", " ".join(report["source"]))


def test_a_total_that_no_word_marks_and_a_trial_called_total(capsys):
    assert result(fit_json(capsys, text_file(lines([HEADER, *COUNTS, ["", 25, 657, 53, 644]])))) == TEO
    assert (
        result(fit_json(capsys, text_file(lines([HEADER, ["TOTAL trial 2015", *COUNTS[0][1:]], *COUNTS[1:]])))) == TEO
    )


def test_a_word_in_another_column_does_not_make_a_summary(capsys):
    assert (
        result(fit_json(capsys, table("design|ai|n1i|ci|n2i", ["random", "fixed", *["ALL"] * 5], A, N1, C, N2))) == TEO
    )
    report = fit_json(capsys, text_file(lines([HEADER, ["COMBINED", 1, 9, 2, 9], *COUNTS])))
    assert "left out: row 2 (COMBINED)" in report["notes"][0]


def test_missing_values_are_left_out_and_named(tmp_path, capsys):
    path = text_file(lines([HEADER, ["Early", "NR", 60, "NR", 58], *COUNTS, ["Late", "n/a", "-", "NA", ""]]))
    report = fit_json(capsys, path)
    assert result(report) == TEO
    assert "row 2 (Early), row 10 (Late)" in report["notes"][0]
    with pytest.warns(UserWarning, match="Early"):
        book = Saved(xlmeta.build(path))
    data = book.text("Data")
    assert "numbers are missing: row 2 (Early), row 10 (Late)." in book.text("Summary")
    assert "row 2 (Early)" in data
    assert "Morton is read as 1 of 40 (events1, n1) against 2 of 36 (events2, n2). Of 9 rows, 7" in book.text("Summary")


def test_repeated_studies_and_an_include_column(capsys):
    rows = [[*HEADER, "Include?"], *([*row, ""] for row in COUNTS), [*COUNTS[0], "no"], ["Bad", 9, 1, "?!", 1, "No"]]
    report = fit_json(capsys, text_file(lines(rows)))
    assert result(report) == TEO
    assert "Excluded by the include column: Morton, Bad." in report["notes"]
    assert "repeated_studies" not in report["note_codes"]
    assert "not independent: Morton" in fit_json(capsys, text_file(lines([HEADER, *COUNTS, COUNTS[0]])))["notes"][0]


def test_every_fault_is_reported_at_once(capsys):
    rows = [
        HEADER,
        ["Smith 2019", 52, 48, 1, 9],
        ["Words", "see text", "about", "half", "of it"],
        ["Date", datetime.date(2026, 1, 25), 9, 1, 9],
    ]
    rows += [["Error", "#DIV/0!", 9, 1, 9], ["Percent", 0.25, 9, 1, 9], ["Unsaved", "=1+1", 9, 1, 9], *COUNTS]
    printed = refusal(capsys, sheets(Data=rows))
    assert "data.xlsx, sheet Data, row 2 (Smith 2019): 52 events is more than the total of 48." in printed
    for fault in (
        'B3 holds "see text"',
        "B4 holds a date",
        "B5 holds the error #DIV/0!",
        "whole number",
        "B7 holds a formula with no",
    ):
        assert fault in printed


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("study,yi,vi\nA,1,-0.1\nB,1,1", "row 2 (A): v is -0.1"),
        ("study,OR,lower,upper\nA,12.5,0.4,3.2\nB,1,0.5,2", "outside its interval"),
        ("study,r,n\nA,1.2,30\nB,0.3,40", "between -1 and 1"),
        ("study,yi,vi\nSmith, 2019,1,2\nB,1,1", "more cells than there are headers"),
        ('study,yi,vi\n"Smith,1,2\nB,1,1\nC,2,1', "quotation mark"),
        ("study,Treatment n/N,Control n/N\nA,25-Jan,2/30\nB,1/20,3/20", "B2 holds a date"),
        ("study,yi,vi\nA,<0.01,1\nB,1,1", '"<0.01"'),
    ],
)
def test_impossible_data(content, message, capsys):
    assert message in refusal(capsys, text_file(content))


def test_an_interval_that_excel_took_for_a_subtraction(capsys):
    path = sheets(
        Data=[["study", "MD", "95% CI"], ["A", 0.27, "=-0.11-0.65"], ["B", 0.5, "0.1-0.9"], ["C", 0.6, "0.1-1.1"]]
    )
    edit_parts(path, lambda name, xml: re.sub("</f><v ?/?>(</v>)?", "</f><v>-0.76</v>", xml))
    assert fit_json(capsys, path)["studies"][0]["v"] == approx((0.38 / 1.959964) ** 2)


class TestSeveralOutcomes:
    HALVED = [[name, a, 2 * n1, c, 2 * n2] for name, a, n1, c, n2 in COUNTS[:4]]

    @pytest.mark.exhaustive
    @pytest.mark.parametrize("layout", ["column", "stacked", "sheets", "side by side"])
    def test_it_lists_them_and_takes_where_or_by(self, layout, capsys):
        both = {"Death": COUNTS, "Stroke": self.HALVED}
        by = "Outcome" if layout == "column" else "table"
        beside = [
            [*row, None, *other]
            for row, other in zip([HEADER, *COUNTS], [HEADER, *self.HALVED, [], [], []], strict=True)
        ]
        path = sheets(
            **{
                "column": {"All": [[by, *HEADER], *([name, *row] for name, rows in both.items() for row in rows)]},
                "stacked": {"All": [row for name, rows in both.items() for row in ([name], HEADER, *rows, [])]},
                "sheets": {name: [HEADER, *rows] for name, rows in both.items()},
                "side by side": {"All": [["Death", *[None] * 5, "Stroke"], *beside]},
            }[layout]
        )
        assert ": Death, Stroke." in refusal(capsys, path)
        assert {7, 4} <= {report.get("k") for report in offered(capsys, path)}
        assert result(fit_json(capsys, path, "--where", f"{by}=death")) == TEO
        assert {name: report["k"] for name, report in fit_json(capsys, path, "--by", by).items()} == {
            "Death": 7,
            "Stroke": 4,
        }
        assert re.search(r"Death +7 .*\nStroke +4 ", run(capsys, "fit", path, "--by", by)[1])
        assert "Its values are: Death, Stroke" in refusal(capsys, path, "--where", f"{by}=Cure")

    def test_sheet(self, capsys):
        path = sheets(Stroke=[HEADER, *self.HALVED], Death=[HEADER, *COUNTS])
        assert result(fit_json(capsys, path, "--sheet", "death")) == TEO
        assert "Its sheets are: Stroke, Death" in refusal(capsys, path, "--sheet", "Cure")

    def test_a_cochrane_export(self, capsys):
        header = (
            "Analysis name,Study,GIV Mean,GIV SE,Experimental mean,Experimental SD,Experimental cases,Experimental N,"
        )
        header += "Control mean,Control SD,Control cases,Control N,O-E,Variance,Mean,CI start,CI end"
        rows = joined("Death,{},0,0,0,0,{},{},0,0,{},{},0,0.3,{},{},{}", NAMES, A, N1, C, N2, OR, LOW, HIGH)
        rows += joined("Work,S{},0,0,{},{},0,{},{},{},0,{},0,0,0,0,0", range(8), M1, S1, K1, M2, S2, K2)
        rows += joined("Survival,{},{},{},0,0,0,{},0,0,0,{},0,0,{},{},{}", NAMES, Y, SE, N1, N2, OR, LOW, HIGH)
        reports = fit_json(capsys, text_file("\n".join([header, *rows])), "--by", "Analysis name")
        assert [result(report) for report in reports.values()] == [TEO, AMLODIPINE, TEO]

    def test_a_revman_5_export(self, capsys):
        header = "Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,"
        header += "Events 1,Mean 1,SD 1,Total 1,Events 2,Mean 2,SD 2,Total 2"
        studies = joined("{},,{},0,0,{},{},0,0,{}", NAMES, A, N1, C, N2)
        rows = ["1,0,0,Magnesium,,,,,,,,,", "1,1,0,Death,DIC,25,,,657,53,,,644", "1,1,1,Early,,12,,,375,32,,,371"]
        rows += [
            *(f"1,1,1,{row}" for row in studies[:3]),
            "1,1,2,Late,,13,,,282,21,,,273",
            *(f"1,1,2,{row}" for row in studies[3:]),
        ]
        report = fit_json(capsys, text_file("\n".join([header, *rows])), "--subgroup", "Subgroup")
        assert result(report) == TEO
        assert {name: group["k"] for name, group in report["subgroups"]["groups"].items()} == {"Early": 3, "Late": 4}
