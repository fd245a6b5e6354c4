"""The layouts and languages that people use. Each holds one of two published reviews, and must give its result."""

import io
import zipfile

import numpy as np
import pytest
from pytest import approx
from support.data import fit_json, write_csv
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


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


class TestARowForEachArm:
    def rows(self, treatment, control, header="arm"):
        return table(f"study|{header}|events|n", NAMES * 2, [control] * 7 + [treatment] * 7, [*C, *A], [*N2, *N1])

    @pytest.mark.parametrize(
        "names", [("magnesium", "placebo"), ("Treatment (drip)", "Control (usual care)"), ("试验组", "对照组")]
    )
    def test_a_control_is_known_by_its_name(self, names, capsys):
        assert result(fit_json(capsys, self.rows(*names, header="What"))) == TEO

    @pytest.mark.parametrize("names", [("magnesium", "glucose"), (1, 0)])
    def test_otherwise_both_ways_are_offered(self, names, capsys):
        file = self.rows(*names)
        assert sorted(report["estimate"] for report in offered(capsys, file)[:2]) == approx([-0.7866, 0.7866], abs=1e-3)
        assert result(fit_json(capsys, file, "--arm=arm", "--treatment", names[0], "--control", names[1])) == TEO
        assert "Its values are" in refusal(capsys, file, "--arm=arm", "--control=sham")

    def test_names_on_the_first_row_alone_and_standard_errors(self, capsys):
        def by_turns(one, other):
            return np.ravel([one, other], "F")

        names, sizes = by_turns([f"S{n}" for n in range(8)], [""] * 8), by_turns(K1, K2)
        file = table(
            "Study|Group|Mean|SE|N",
            names,
            ["Drug", "Placebo"] * 8,
            by_turns(M1, M2),
            by_turns(S1, S2) / sizes**0.5,
            sizes,
        )
        assert result(fit_json(capsys, file)) == AMLODIPINE

    def test_several_treatment_arms_and_a_study_with_no_control(self, capsys):
        rows = [[name, "placebo", c, n2] for name, _, _, c, n2 in COUNTS] + [["Lone", "low", 1, 9]]
        rows += [[name, "low", a // 2, n // 2] for name, a, n, _, _ in COUNTS]
        rows += [[name, "high", a - a // 2, n - n // 2] for name, a, n, _, _ in COUNTS]
        report = fit_json(capsys, text_file(lines([["study", "arm", "events", "n"], *rows])))
        assert result(report) == TEO
        assert "control row: Lone" in " ".join(report["notes"])

    def differences(self, capsys, header, rows, *options):
        other = ["B", *rows[0][1:]], ["B", *rows[-1][1:]]
        report = fit_json(
            capsys,
            text_file(
                lines([["study", "arm", header, "mean", "sd", "n"], *([*row, 2, 20] for row in (*rows, *other))])
            ),
            *options,
        )
        return [study["y"] for study in report["studies"] if study["label"] == "A"], " ".join(report["notes"])

    @pytest.mark.parametrize(
        ("header", "rows", "expected", "note"),
        [
            ("Include", [("low", "yes", 5), ("high", "no", 9), ("placebo", "yes", 1)], [4], "A (high)"),
            (
                "x",
                [("CBT", 0, 5), ("TAU", 0, 2), ("Attention control", 0, 2), ("Total", 0, 9), ("waitlist", 0, 2)],
                [3],
                "TAU + Att",
            ),
            (
                "Week",
                [("a", 8, 7), ("b", 8, 9), ("a", 0, 1), ("b", 0, 1), ("placebo", 0, 1), ("placebo", 8, 2)],
                [6, 0],
                '"Week"',
            ),
            ("Sex", [("drug", "f", 5), ("drug", "m", 9), ("placebo", "m", 8), ("placebo", "f", 1)], [4, 1], '"Sex"'),
        ],
    )
    def test_which_rows_are_compared(self, header, rows, expected, note, capsys):
        found, notes = self.differences(capsys, header, [["A", *row] for row in rows])
        assert (found, note in notes) == (approx(expected), True)

    def test_combined_arms_have_no_one_dose(self, capsys):
        rows = [["A", "low", 10, 5], ["A", "high", 80, 9], ["A", "placebo", 0, 1]]
        assert "none is given: A" in self.differences(capsys, "Dose", rows, "--subgroup=Dose")[1]

    def test_an_outcome_written_once_and_the_offers_title(self, capsys):
        rows = [
            row
            for name, a, n1, c, n2 in COUNTS
            for row in ([None, name, "drug", a, n1, n1 + 1], [None, None, "placebo", c, n2, n2 + 1])
        ]
        rows[0][0], rows[-2][0] = "Death", "Stroke"
        file = text_file(lines([["Outcome", "Study", "Arm", "Events", "Analysed", "Randomised"], *rows]))
        assert "Counts in two arms, from a row for each arm" in refusal(capsys, file)
        assert {title: (each["kind"], each["k"]) for title, each in offered(capsys, file)[0].items()} == {
            "Death": ("binary", 6),
            "Stroke": ("binary", 1),
        }

    def test_a_fault_is_placed_in_its_own_row(self, capsys):
        file = table("study|arm|events|n", NAMES * 2, ["drug"] * 7 + ["placebo"] * 7, [*A, "few", *C[1:]], [*N1, *N2])
        assert 'cell C9 holds "few"' in refusal(capsys, file)


def test_studies_in_columns(capsys):
    rows = [
        ["Trial", *NAMES],
        ["Treatment deaths", *A],
        ["Treatment N", *N1],
        ["Control deaths", *C],
        ["Control N", *N2],
    ]
    report = fit_json(capsys, text_file(lines(rows)))
    assert (result(report), [study["label"] for study in report["studies"]]) == (TEO, NAMES)
    assert "columns B to H" in report["source"][0]
    rows[3][2] = "many"
    assert "column C (Rasmussen): cell C4 holds" in refusal(capsys, text_file(lines(rows)))


def test_arm_time_and_statistic_on_three_rows(capsys):
    top = [
        ["Study", "Control", *[None] * 4, "Intervention"],
        [None, *["Baseline", None, "Week 8", None, None] * 2],
        [None, *["Mean", "SD", "Mean", "SD", "N"] * 2],
    ]
    body = zip("ABCDEFGH", M1 + 1, 2 * S1, M2, S2, K2, M2 + 3, 3 * S2, M1, S1, K1, strict=True)
    report = fit_json(capsys, sheets(Data=[*top, *body]))
    assert (result(report), "baseline_unused" in report["note_codes"]) == (AMLODIPINE, True)


@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("Control successes|Control failures|Treatment successes|Treatment failures", (C, N2 - C, A, N1 - A)),
        ("Eventos control|Total control|Eventos tratamiento|Total tratamiento", (C, N2, A, N1)),
        ("Óbitos controle|Amostra controle|Óbitos intervenção|Amostra intervenção", (C, N2, A, N1)),
        ("Événements témoins|Effectif témoins|Événements traitement|Effectif traitement", (C, N2, A, N1)),
        ("Ereignisse Kontrolle|Fallzahl Kontrolle|Ereignisse Behandlung|Fallzahl Behandlung", (C, N2, A, N1)),
        ("对照组事件数|对照组总例数|试验组事件数|试验组总例数", (C, N2, A, N1)),
        ("OR|Límite inferior|Límite superior", (OR, LOW, HIGH)),
        ("Int_n|Int_N|Ctrl_n|Ctrl_N", (A, N1, C, N2)),
        ("a|b|c|d|n1|n2", (A, N1 - A, C, N2 - C, N1 + 500, N2 + 700)),
        ("log_or|se_log_or|or|lower|upper", (Y, SE, OR, LOW, HIGH)),
        ("Effect type|Estimate|Lower|Upper", (["OR"] * 7, OR, LOW, HIGH)),
        ("sir|sir_lcl|sir_ucl", (OR, LOW, HIGH)),
        ("or|cilow|ciup", (OR, LOW, HIGH)),
        ("Coding_orig|Depth (m)|yi|vi", (N1, OR, Y, V)),
        ("g|Vg|LowCut|HighCut", (Y, V, [-9] * 7, [5] * 7)),
        ("SMR|Lower|Upper", (OR, LOW, HIGH)),
        ("slope|SEslope|effect_id", (Y, SE, range(7))),
        ("yi|sei", (joined("({:.6f})", -Y[:1]) + list(Y[1:2]) + [f"{-y:.6f}-" if y < 0 else y for y in Y[2:]], SE)),
        ("Aspirin deaths|Aspirin n|Heparin deaths|Heparin n|OR", (A, N1, C, N2, OR.round(2))),
        ("Heparin deaths|Heparin n|Aspirin deaths|Aspirin n|OR", (C, N2, A, N1, OR.round(2))),
    ],
    ids=lambda value: ascii(value) if isinstance(value, str) else "",
)
def test_counts_and_effects_read_at_once(headers, columns, capsys):
    assert result(fit_json(capsys, table(f"Study|{headers}", NAMES, *columns))) == TEO


@pytest.mark.parametrize(
    "headers",
    [
        "Media control|DE control|N control|Media tratamiento|DE tratamiento|N tratamiento",
        "Moyenne témoin|Écart-type témoin|n témoin|Moyenne traitement|Écart-type traitement|n traitement",
        "对照组均数|对照组标准差|对照组例数|治疗组均数|治疗组标准差|治疗组例数",
        "Mc|SDc|Nc|Mt|SDt|Nt",
        "CM|CSD|Cn|TM|TSD|Tn",
        "M_con|S_con|N_con|M_exp|S_exp|N_exp",
        "Controls mean|Controls SD|Controls n|Cases mean|Cases SD|Cases n",
        "Control pain|Control pain SD|Control n|Treatment pain|Treatment pain SD|Treatment n",
    ],
    ids=ascii,
)
def test_means_read_at_once(headers, capsys):
    assert result(fit_json(capsys, table(headers, M2, S2, K2, M1, S1, K1))) == AMLODIPINE


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("headers", "columns"),
    [
        ("Patients_02|Deaths_02|Patients_26|Deaths_26", (N1, A, N2, C)),
        ("hr_0|hr_0_lcl|hr_0_ucl|hr_1|hr_1_lcl|hr_1_ucl", (2 * OR, 2 * LOW, 2 * HIGH, OR, LOW, HIGH)),
        ("pain_smd|pain_se|pain_lower|pain_upper|sleep_es|sleep_se", (Y + 4, SE / 2, Y + 4 - SE, Y + 4 + SE, Y, SE)),
        ("Grp A N|Grp A rem|Grp B N|Grp B rem|Grp C N|Grp C rem", (N1, A, N2, C, N2, A)),
        ("igtotal|iginj|cgtotal|cginj", (N1, A, N2, C)),
        ("OR|from|till", (OR, LOW, HIGH)),
        ("N|Fav combo|Neg combo|Fav mono|Neg mono", (N1 + N2, A, N1 - A, C, N2 - C)),
        ("RR|Vi", (Y, V)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_among_the_first_three_offers(headers, columns, capsys):
    assert TEO in map(result, offered(capsys, table(f"Study|{headers}", NAMES, *columns))[:3])


def test_a_column_of_effects_shows_the_measure(capsys):
    headers, columns = "Me|Se|Ne|Mc|Sc|Nc", (M1, S1, K1, M2, S2, K2)
    asked = fit_json(capsys, table(headers, *columns), "--measure=SMD")
    shown = fit_json(capsys, table(f"{headers}|ES", *columns, [round(study["y"], 2) for study in asked["studies"]]))
    assert (shown["measure"], shown["estimate"]) == ("SMD", asked["estimate"])


def test_effects_whose_signs_were_turned_are_not_passed_over(capsys):
    turned = (M1 - M2) * ([1, -1] * 4)
    file = table("Me|Se|Ne|Mc|Sc|Nc|yi|vi", M1, S1, K1, M2, S2, K2, turned, S1)
    assert [study["y"] for study in offered(capsys, file)[0]["studies"]] == approx(turned)


def test_scales_that_differ_get_a_warning_that_offers_the_smd(capsys):
    units = np.array([1, 1, 20, 1, 50, 1, 1, 8])
    report = fit_json(capsys, table("Me|Se|Ne|Mc|Sc|Nc", M1 * units, S1 * units, K1, M2 * units, S2 * units, K2))
    assert (report["note_codes"][0], "--measure SMD" in report["notes"][0]) == ("mixed_scales", True)


def test_numbers_under_headers_that_name_no_role_are_never_offered(capsys):
    assert offered(capsys, table("Source|Num|gout|high_bp|low_iron|dose", NAMES, N1, C, A, C + 1, N1 + 9)) == []
    assert offered(capsys, table("Study|uno|dos_|tres", NAMES, OR, LOW, HIGH)) == []


@pytest.mark.parametrize(
    ("header", "out", "stays"), [("Drop", 1, 0), ("Omit", "x", ""), ("Keep", "No (duplicate)", "Yes")]
)
def test_a_flag_drops_rows(header, out, stays, capsys):
    assert (
        result(
            fit_json(capsys, table(f"Study|yi|vi|{header}", [*NAMES, "Out"], [*Y, 3], [*V, 0.1], [stays] * 7 + [out]))
        )
        == TEO
    )


@pytest.mark.parametrize(
    ("headers", "columns", "note"),
    [
        ("yi|vi|Outlier", (Y, V, [0] * 6 + [1]), '"Outlier" marks some rows'),
        ("yi|vi|Paper_ID", (Y, V, [1, 1, 2, 2, 3, 3, 4]), 'more than one row by "Paper_ID"'),
        ("yi|vi|ID_R", (Y, V, [1, 1, 2, 2, 3, 3, 4]), 'more than one row by "ID_R"'),
        ("yi|vi|Outcome measure", (Y, V, ["VAS"] * 4 + ["NRS"] * 3), 'differ in "Outcome measure"'),
        (
            "Drug deaths|Drug strokes|Drug N|Placebo deaths|Placebo strokes|Placebo N",
            (A, C, N1, C, A, N2),
            'not "Drug strokes"',
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_that_could_change_the_meaning_is_named(headers, columns, note, capsys):
    report = fit_json(capsys, table(f"Study|{headers}", NAMES, *columns))
    assert (result(report), note in " ".join(report["notes"])) == (TEO, True)


def test_several_keys(capsys):
    keys = [("Death", "early"), ("Death", "late"), ("Stroke", "early")]
    rows = [[*key, *row] for n, key in enumerate(keys) for row in COUNTS[n:]] + [["", "late", *COUNTS[0]]]
    file = text_file(lines([["Outcome", "Time point", *HEADER], *rows]))
    reports = fit_json(capsys, file, "--by=Outcome", "--by=Time point")
    assert {title: report["k"] for title, report in reports.items()} == {
        "Death / early": 7,
        "Death / late": 6,
        "Stroke / early": 5,
    }
    assert result(reports["Death / early"]) == TEO
    assert 'because "Outcome" is blank: row 20' in " ".join(reports["Death / early"]["notes"])
    assert reports in offered(capsys, file)


def test_outcomes_side_by_side_all_at_once(capsys):
    file = table(
        "Study|OS HR|OS lower|OS upper|PFS HR|PFS lower|PFS upper", NAMES, OR, LOW, HIGH, 1 / OR, 1 / HIGH, 1 / LOW
    )
    reports = fit_json(capsys, file, "--by=columns")
    assert {title: report["estimate"] for title, report in reports.items()} == approx(
        {"OS HR": -0.7866, "PFS HR": 0.7866}, abs=1e-3
    )


def test_a_cochrane_package(capsys):
    header = "Analysis group,Analysis number,Analysis name,Applicability,Study,"
    header += "Experimental cases,Experimental N,Control cases,Control N"
    rows = joined("1,1,Death,SUBGROUP_AND_OVERALL,{},{},{},{},{}", NAMES, A, N1, C, N2)
    rows.append("1,1,Death,SUBGROUP_ONLY,Morton,1,20,1,18")
    settings = "Analysis group,Analysis number,Analysis name,Effect measure\n1,1,Death,Risk Ratio"
    package = zipped(
        **{"a/CD1-data-rows.csv": "\n".join([header, *rows]), "a/CD1-overall-estimates-and-settings.csv": settings}
    )
    plain = fit_json(capsys, text_file(lines([HEADER, *COUNTS])), "--measure=RR")
    for content in (package, zipped(**{"review/CD1-data.zip": package})):
        report = fit_json(capsys, text_file(content, "review.zip"))
        assert (report["measure"], report["estimate"]) == ("RR", plain["estimate"])
    assert "not one Cochrane data package" in refusal(capsys, text_file(zipped(notes="x"), "other.zip"))


def test_a_revman_5_export_names_its_measure(capsys):
    header = "Comparison Number,Outcome Number,Subgroup Number,Name,Effect Measure,Events 1,Total 1,Events 2,Total 2"
    rows = [
        "1,0,0,Magnesium,,,,,",
        "1,1,0,Death,RD,25,657,53,644",
        *joined("1,1,0,{},,{},{},{},{}", NAMES, A, N1, C, N2),
    ]
    assert fit_json(capsys, text_file("\n".join([header, *rows])))["measure"] == "RD"


def test_totals_with_headers_of_their_own_and_a_sheet_for_screening(capsys):
    totals = [[None, "k", "OR", "95% CI"], ["Total", 7, 0.46, "0.26-0.81"]]
    screening = [
        ["Title", "Author", "Year", "Decision"],
        ["Knees", "Vane", "Dec", "Exclude"],
        ["Hips", "Orr", 2011, "Include"],
    ]
    assert result(fit_json(capsys, sheets(Screening=screening, Data=[HEADER, *COUNTS, *totals]))) == TEO


def test_merged_numbers_and_north_america(capsys):
    rows = [
        [*HEADER, "Dose", "Region"],
        *([*row, None, "NA" if n % 2 else "EU"] for n, row in enumerate([*COUNTS, COUNTS[0]])),
    ]
    rows[1][5], rows[8][5] = 10, 20
    report = fit_json(capsys, sheets(["F2:F8"], Data=rows), "--where=Dose=10", "--subgroup=Region")
    assert (result(report), list(report["subgroups"]["groups"])) == (TEO, ["EU", "NA"])


def test_a_note_of_two_lines(capsys):
    rows = [
        [*HEADER, "Notes"],
        [*COUNTS[0], '"At home.\nWeeks 1, 2, 4, 8, 12, 16"'],
        *([*row, "none"] for row in COUNTS[1:]),
    ]
    assert result(fit_json(capsys, text_file(lines(rows)))) == TEO


@pytest.mark.parametrize(
    ("label", "encoding", "stray"),
    [("张伟 2019", "gbk", b""), ("李明等", "gbk", b""), ("Müller, Tromsø, Peña", "utf-8", b"\x96")],
)
def test_labels_survive(label, encoding, stray, capsys):
    content = lines([HEADER, [label, *COUNTS[0][1:]], *COUNTS[1:]], ";").encode(encoding)
    assert fit_json(capsys, text_file(content.replace(b"Smith", b"Smith" + stray)))["studies"][0]["label"] == label


def test_a_point_that_may_mark_thousands_is_named(capsys):
    report = fit_json(capsys, table("mean|sd|n", ["3.060", 2950, 3120], [410, 380, 450], [20, 30, 25]))
    assert '"3.060"' in report["notes"][0]
    assert fit_json(capsys, "data.csv", "--decimal=comma")["studies"][0]["y"] == 3060


def test_a_code_is_no_mean_and_a_studys_total_is_no_arms(capsys):
    headers = "Creatine|N_Cre|N_Con|N_Tot|a|b|c|LBM_Creatine|SD_Creatine|LBM_Control|SD_Control"
    file = table(headers, [2, 4] * 4, K1, K2, K1 + K2, *[["x"] * 8] * 3, M1, S1, M2, S2)
    assert result(offered(capsys, file)[0]) == AMLODIPINE
    file = table("N|Year|Drug mean|Drug SD|Placebo mean|Placebo SD|Placebo n", K1 + K2, [2000] * 8, M1, S1, M2, S2, K2)
    assert "may count both arms" in refusal(capsys, file)


def test_percentages_that_a_spreadsheet_holds_as_fractions(capsys):
    file = table("Study|Drug deaths %|Drug N|Placebo deaths %|Placebo N", NAMES, A / N1, N1, C / N2, N2)
    assert result(offered(capsys, file)[0]) == TEO
    named = ["--column=percent=B", "--column=n=C"]
    assert "small_percentages" in fit_json(capsys, file, *named)["note_codes"]


def test_a_table_whose_headers_name_quantities_is_never_turned(capsys):
    described = {"author": list("ABCD"), "sized": list("ynyn"), "unit": ["", "", "", ""]}
    low = {"mean_low": [5, 6, 7, 8], "sd_low": [1, 2, 1, 2], "n_low": [10, 12, 14, 16]}
    high = {"mean_high": [7, 8, 9, 10], "sd_high": [1, 2, 1, 2], "n_high": [10, 12, 14, 16]}
    file = write_csv("d.csv", **described, **low, **high)
    arms = ((1, "high"), (2, "low"))
    named = [f"--column={role}{arm}={role}_{word}" for role in ("mean", "sd", "n") for arm, word in arms]
    assert fit_json(capsys, file, *named)["estimate"] == approx(2)
