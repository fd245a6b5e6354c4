"""What a cell's format says: percentages, rows that are set apart, and totals."""

from pathlib import Path

import openpyxl
import pytest
from openpyxl.styles import Font, PatternFill
from openpyxl.worksheet.table import Table
from pytest import approx
from support.clicking import Clicker
from support.data import fit_json
from support.programs import libreoffice
from support.sheets import COUNTS, HEADER, N1, N2, NAMES, SE, TEO, A, C, V, Y, read_json, refusal, result, sheets, table

ORANGE = PatternFill("solid", fgColor="FF9900")
OUT = ["Out", 30, 50, 2, 50]


def formatted(rows, change):
    book = openpyxl.load_workbook(sheets(Data=rows))
    change(book["Data"])
    book.save("data.xlsx")
    return "data.xlsx"


def each(cells, **formats):
    def change(sheet):
        for cell in (cell for area in cells.split() for row in sheet[area] for cell in row):
            for name, value in formats.items():
                setattr(cell, name, value)

    return change


def hide(sheet):
    sheet.row_dimensions[9].hidden = True


@pytest.mark.parametrize(
    ("mark", "change"),
    [
        ("struck", each("A9:E9", font=Font(strike=True))),
        ("struck", each("A9:A9", font=Font(strike=True))),
        ("hidden", hide),
        ("coloured", each("A9:E9", fill=ORANGE)),
        ("coloured", each("A9:A9", fill=ORANGE)),
    ],
)
def test_a_marked_row_is_named_in_a_warning_and_can_be_left_out(mark, change, capsys):
    file = formatted([HEADER, *COUNTS, OUT], change)
    report = fit_json(capsys, file)
    assert (report["k"], report["note_codes"][0]) == (8, f"{mark}_rows")
    assert report["notes"][0].endswith(f"row 9 (Out). To leave such rows out, use --unless marked={mark}.")
    without = fit_json(capsys, file, *read_json(capsys, file)["readings"][1]["arguments"], "--save-plan=p.toml")
    assert (result(without), without["rows"][-1]["status"]) == (TEO, "left out")
    assert result(fit_json(capsys, "p.toml")) == TEO

    clicker = Clicker(file)
    (button,) = clicker.page.xpath("//li[@class='warning']//button")
    clicker.do(*(button.get(f"data-{each}") for each in ("action", "name", "value")))
    assert clicker.view.seen.review.k == 7


@pytest.mark.parametrize("cells", ["A2:E2 A4:E4 A6:E6 A8:E8", "A1:E8", "B1:C8", "A1:E1", "C3:C3"])
def test_stripes_columns_and_one_cell_set_no_row_apart(cells, capsys):
    assert "coloured_rows" not in fit_json(capsys, formatted([HEADER, *COUNTS], each(cells, fill=ORANGE)))["note_codes"]


def test_a_struck_arm_of_three_is_left_out_alone(capsys):
    rows = [row for name, a, n1, c, n2 in COUNTS for row in ([name, "drug", a, n1], [name, "placebo", c, n2])]
    rows = [["study", "arm", "events", "n"], *rows, [NAMES[-1], "other", 40, 50]]
    assert (
        result(fit_json(capsys, formatted(rows, each("A16:D16", font=Font(strike=True))), "--unless=marked=struck"))
        == TEO
    )


class TestPercentages:
    SHARES, SIZES = [12, 10, 15, 10, 13.75, 15, 0.5], [1000, 800, 2000, 500, 1600, 1200, 4000]

    def expected(self, capsys):
        events = [round(share * n / 100) for share, n in zip(self.SHARES, self.SIZES, strict=True)]
        return approx(fit_json(capsys, table("events|n", events, self.SIZES))["estimate"])

    @pytest.mark.parametrize("options", [[], ["--column=percent=B", "--column=n=C"]], ids=str)
    @pytest.mark.parametrize("at", [(1, 4), range(7)], ids=str)
    def test_a_cell_means_what_it_shows(self, at, options, capsys):
        shares = [share / 100 if n in at else share for n, share in enumerate(self.SHARES)]
        rows = [["Study", "Prevalence (%)", "N"], *zip(NAMES, shares, self.SIZES, strict=True)]
        file = formatted(rows, each(" ".join(f"B{n + 2}:B{n + 2}" for n in at), number_format="0.0%"))
        report = fit_json(capsys, file, *options)
        assert (report["estimate"], "small_percentages" in report["note_codes"]) == (self.expected(capsys), False)

    def test_the_format_alone_can_say_that_an_arms_column_is_a_share(self, capsys):
        rows = [["Study", "Intervention", "Intervention N", "Control", "Control N"]]
        rows += zip(NAMES, A / N1, N1, C / N2, N2, strict=True)
        assert result(fit_json(capsys, formatted(rows, each("B2:B8 D2:D8", number_format="0%")))) == TEO

    @pytest.mark.parametrize("cells", ["B2:C3", "B2:C3 C4:C8", "C2:C8"])
    def test_an_estimate_and_its_se_keep_one_unit(self, cells, capsys):
        def as_percentages(sheet):
            for cell in (cell for area in cells.split() for row in sheet[area] for cell in row):
                cell.value, cell.number_format = cell.value / 100, "0.0%"

        rows = [["Study", "Effect", "SE"], *zip(NAMES, 10 * Y + 40, 10 * SE, strict=True)]
        assert fit_json(capsys, formatted(rows, as_percentages))["estimate"] == approx(10 * TEO[1] + 40, abs=1e-3)

    def test_a_format_that_only_adds_the_sign(self, capsys):
        rows = [["Study", "Prevalence", "N"], ["A", 0.5, 1000], ["B", 0.8, 2000]]
        studies = fit_json(capsys, formatted(rows, each("B2:B3", number_format='0.0"%"')))["studies"]
        assert [study["observed"] for study in studies] == approx([0.005, 0.008])

    def test_a_condition_must_say_percent(self, capsys):
        rows = [["Study", "yi", "vi", "Women"], *zip(NAMES, Y, V, [0.07, 0.29, 0.5, 0.6, 0.7, 0.8, 0.9], strict=True)]
        file = formatted(rows, each("D2:D8", number_format="0%"))
        assert [fit_json(capsys, file, f"--where=Women{sign}")["k"] for sign in (">=29%", ">0.5", "=7%")] == [6, 4, 1]
        assert "Write Women>50%" in refusal(capsys, file, "--where=Women>50")


def test_a_tables_total_row_in_any_language(capsys):
    def declare(sheet):
        sheet.add_table(Table(displayName="Trials", ref="A1:C9", totalsRowCount=1))

    file = formatted([["Study", "yi", "vi"], *zip(NAMES, Y, V, strict=True), ["Yhteensä", -5, 3]], declare)
    assert result(fit_json(capsys, file)) == TEO


@pytest.mark.exhaustive
@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_a_formula_shows_a_summary_in_any_language(suffix, capsys):
    rows = [["Study", "yi", "vi"], *zip(NAMES, Y, V, strict=True)]
    rows.insert(3, ["Pohjoinen", "=AVERAGE(B2:B3)", "=AVERAGE(C2:C3)"])
    assert result(fit_json(capsys, libreoffice([Path(sheets(Data=rows))], suffix)[0])) == TEO


def test_hidden_sheets_and_far_cells_are_named(capsys):
    def change(sheet):
        sheet["XFD1"] = "x"
        sheet.parent.create_sheet("Old").sheet_state = "hidden"

    source = fit_json(capsys, formatted([HEADER, *COUNTS], change))["source"]
    assert {"Not read, being far from the table: XFD1.", "Not read: the sheet Old."} <= set(source)
