"""One workbook says the same as openpyxl writes it, and as LibreOffice saves it in each format."""

import datetime
import struct

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font, PatternFill
from support.programs import libreoffice

from xlmeta.errors import InputError
from xlmeta.formats.grid import Percentage, Unusable
from xlmeta.formats.spreadsheets import spreadsheet_grids

YELLOW = PatternFill("solid", fgColor="FFFF00")
NUMBER_FORMATS = ["0%", "0.00%", "0.0%;[Red]-0.0%", '0.0"%"', r"0.0\%", "0.0_%", "General"]
VALUES = ["a  b\nc", 1.5, True, datetime.date(2020, 3, 4), datetime.datetime(2020, 3, 4, 5, 6), datetime.time(12, 30)]


def run(text, is_struck):
    return TextBlock(InlineFont(strike=is_struck, b=text == "2019"), text)


def workbook():
    book = openpyxl.Workbook()
    book.active.title = "Values"
    book.active.append(VALUES)

    sheet = book.create_sheet("Percentages")
    for column, code in enumerate(NUMBER_FORMATS, 1):
        sheet.cell(1, column, 0.1).number_format = code
    sheet.cell(2, 1, "text").number_format = "0%"

    sheet = book.create_sheet("Struck")
    sheet.append(["Smith", 12, None, "Jones"])
    sheet["A2"] = CellRichText(run("Smith ", True), run("2019", True))
    sheet["B2"] = CellRichText(run("Smith ", True), run("2019", False))
    sheet["C2"] = CellRichText(run("Smith ", True), run("2019", False))
    for address in ("A1", "B1", "C1", "C2"):
        sheet[address].font = Font(strike=True)

    sheet = book.create_sheet("Fills")
    sheet.append([1, None, 3, "red", 5])
    sheet["A1"].fill = sheet["B1"].fill = YELLOW
    sheet["C1"].fill = PatternFill("solid", fgColor="FFFFFF")
    sheet["D1"].fill = PatternFill("solid", fgColor="FF0000")

    sheet = book.create_sheet("Hidden lines")
    for _ in range(5):
        sheet.append([1, 2, 3, 4, 5])
    sheet.row_dimensions[2].hidden = True
    sheet.row_dimensions.group(4, 4, hidden=True)
    sheet.column_dimensions.group("B", "C", hidden=True)
    sheet.merge_cells("D1:E2")

    sheet = book.create_sheet("Sums")
    for row in range(1, 4):
        sheet.append([row, 2, 3, 4, f"=A{row}+B{row}", f"=A{row}/SUM(A$1:A$3)"])
    sheet.append(["=SUM(A1:A3)", "=SUM(B1:B3)", "=SUM(C1:C3)", "=SUBTOTAL(9,D1:D3)", "=E1+E2", "=F1"])

    book.create_sheet("Errors").append(["=1/0", "=NA()", 3])

    sheet = book.create_sheet("Strays")
    for _ in range(3):
        sheet.append([1, 2])
    sheet["IV1"] = sheet["A60000"] = "x"
    sheet["IV65000"].fill = YELLOW

    book.create_sheet("Secret").sheet_state = "hidden"
    book["Secret"]["A1"] = 7
    return book


@pytest.fixture(scope="module")
def saved_as(tmp_path_factory):
    path = tmp_path_factory.mktemp("formats") / "book.xlsx"
    workbook().save(path)
    contents = {"openpyxl": path.read_bytes()}

    def content(kind):
        if kind not in contents:
            contents[kind] = libreoffice([path], kind)[0].read_bytes()
        return contents[kind]

    return content


CONVERTED = [pytest.param(suffix, marks=pytest.mark.exhaustive) for suffix in ("xlsx", "ods", "xls")]


@pytest.fixture(params=["openpyxl", *CONVERTED])
def content(request, saved_as):
    return saved_as(request.param)


def read(content, sheet):
    (grid,) = spreadsheet_grids(content, "book", sheet)
    assert not grid.formatting.is_unread
    return grid


def test_values(content):
    (row,) = read(content, "Values").rows
    assert row[:2] + row[3:] == VALUES[:2] + VALUES[3:]
    assert row[2] == 1


def test_only_a_percent_sign_that_scales_makes_a_percentage(content):
    numbers, texts = read(content, "Percentages").rows
    assert numbers == [0.1] * 7
    assert [isinstance(number, Percentage) for number in numbers] == [True] * 3 + [False] * 4
    assert texts[0] == "text"


def test_struck_means_the_whole_text(content):
    assert read(content, "Struck").formatting.struck == {(0, 0), (0, 1), (1, 0)}


def test_fills(content):
    assert read(content, "Fills").formatting.fills == {(0, 0): "#FFFF00", (0, 3): "#FF0000"}


def test_hidden_and_merged(content):
    grid = read(content, "Hidden lines")
    assert (grid.formatting.hidden_rows, grid.formatting.hidden_columns) == ({1, 3}, {1, 2})
    assert grid.merged == [(0, 3, 1, 4)]


def test_sums(content):
    assert read(content, "Sums").formatting.sums == {(3, column) for column in range(5)}


@pytest.mark.parametrize("suffix", CONVERTED)
def test_errors(saved_as, suffix):
    assert read(saved_as(suffix), "Errors").rows == [[Unusable("the error #DIV/0!"), "#N/A", 3]]


def test_strays(content):
    grid = read(content, "Strays")
    assert (grid.rows, grid.strays) == ([[1, 2]] * 3, ["IV1", "A60000"])


def test_a_hidden_sheet_is_read_only_by_name(content):
    assert [grid.name for grid in spreadsheet_grids(content, "book", None)] == workbook().sheetnames[:-1]
    assert read(content, " secret").rows == [[7]]
    with pytest.raises(InputError, match=r"no sheet 'Other'\. Its sheets are: Values, Percentages"):
        read(content, "Other")


def test_a_file_cut_short_is_damaged(content):
    with pytest.raises(InputError, match="damaged"):
        read(content[: len(content) // 8], "Values")


@pytest.mark.exhaustive
def test_an_xls_with_a_broken_font_gives_its_values(saved_as):
    content = bytearray(saved_as("xls"))
    first_style = content.index(struct.pack("<HH", 0x00E0, 20))  # an XF record, which starts with its font's number
    content[first_style + 4 : first_style + 6] = struct.pack("<H", 999)
    (grid,) = spreadsheet_grids(bytes(content), "book", "Fills")
    assert grid.rows == [[1, None, 3, "red", 5]]
    assert grid.formatting.is_unread


@pytest.mark.exhaustive
def test_an_xls_whose_short_sectors_run_in_a_circle_is_damaged(saved_as):
    content = bytearray(saved_as("xls"))
    (sector,) = struct.unpack_from("<i", content, 60)  # the header says where the table of short sectors is
    struct.pack_into("<i", content, 512 * (sector + 1), 0)
    with pytest.raises(InputError, match="damaged"):
        read(bytes(content), "Values")
