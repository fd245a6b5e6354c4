"""The ways in which programs write an .xlsx sheet."""

import io
import re

import openpyxl
import pytest
from openpyxl.styles import Color, Font, PatternFill
from openpyxl.worksheet.table import Table

from xlmeta.errors import InputError
from xlmeta.files import rewrite_zip
from xlmeta.formats.calamine import unformatted_grids
from xlmeta.formats.grid import Percentage, Unusable
from xlmeta.formats.spreadsheets import spreadsheet_grids

SHEET, STYLES = "xl/worksheets/sheet1.xml", "xl/styles.xml"


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def read(book, change=str, part=SHEET):
    def edit(parts):
        parts[part] = change(parts[part].decode()).encode()

    saved = io.BytesIO()
    book.save(saved)
    return spreadsheet_grids(rewrite_zip(saved.getvalue(), edit), "trials.xlsx", None)[0]


def adding(rows):
    return lambda xml: xml.replace("</sheetData>", rows + "</sheetData>")


SPELLINGS = {
    "prefixed": lambda xml: re.sub("<(/?)(?=[a-z])", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no addresses": lambda xml: re.sub(r' r="\w+"', "", xml),
    "address last": lambda xml: re.sub(r'<(c|row)( r="\w+")([^>/]*)', r"<\1\3\2", xml),
    "style last": lambda xml: re.sub(r'( s="\d+")( t="\w+")', r"\2\1", xml),
    "single quotes": lambda xml: xml.replace('"', "'"),
    "indented": lambda xml: re.sub("><(?!/[vft]>)", ">\n  <", xml),
    "commented": adding('<!-- <row r="1" hidden="1"><c r="A1" t="e"><v>#REF!</v></c></row> -->'),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_of_the_xml(spelling):
    book = book_of(["Smith", 0.1], ["Jones", 0.2], ["#DIV/0!", "=SUM(B1:B2)"])
    book.active["A1"].font = Font(strike=True)
    book.active["B2"].number_format = "0%"
    book.active.row_dimensions[2].hidden = True
    book.active.column_dimensions["B"].hidden = True
    grid = read(book, lambda xml: SPELLINGS[spelling](re.sub("<v ?/>|<v></v>", "<v>0.3</v>", xml)))
    assert grid.rows == [["Smith", 0.1], ["Jones", 0.2], [Unusable("the error #DIV/0!"), 0.3]]
    assert [type(row[1]) for row in grid.rows] == [float, Percentage, float]
    found = grid.formatting
    assert (found.struck, found.hidden_rows, found.hidden_columns, found.sums) == ({(0, 0)}, {1}, {1}, {(2, 1)})


@pytest.mark.parametrize(
    ("colour", "name"),
    [
        (Color(theme=0), None),
        (Color(indexed=9), None),
        (Color(indexed=64), None),
        (Color(indexed=65), None),
        (Color(theme=0, tint=-0.1499984), "theme 0 tint -0.15"),
        (Color(theme=5), "theme 5"),
        (Color(indexed=13), "#FFFF00"),
    ],
)
def test_the_names_of_colours(colour, name):
    book = book_of([1])
    book.active["A1"].fill = PatternFill("solid", fgColor=colour)
    assert read(book).formatting.fills.get((0, 0)) == name


def test_a_cell_that_names_no_style_has_the_first():
    grid = read(book_of([0.1]), lambda xml: xml.replace('numFmtId="0"', 'numFmtId="9"'), STYLES)
    assert isinstance(grid.rows[0][0], Percentage)


def test_lines_of_no_size_are_hidden():
    def narrowed(xml):
        xml = xml.replace("<sheetData>", '<cols><col min="2" max="16384" width="0"/></cols><sheetData>')
        return xml.replace('<row r="1"', '<row r="1" ht="0.75"').replace('<row r="2"', '<row r="2" ht="0"')

    found = read(book_of([1, 2, 3], [4, 5, 6]), narrowed).formatting
    assert (found.hidden_rows, found.hidden_columns) == ({1}, {1, 2})


def test_shared_formulas():
    first = '<c r="A3"><f t="shared" ref="A3:B3" si="0">SUM(A1:A2)</f><v>4</v></c>'
    second = '<c r="B3"><f t="shared" si="0"/><v>6</v></c>'
    grid = read(book_of([1, 2], [3, 4]), adding(f'<row r="3">{first}{second}</row>'))
    assert grid.formatting.sums == {(2, 0), (2, 1)}


def test_an_excel_tables_totals():
    totals = ["=SUBTOTAL(109,Trials[n '[all']])", "=SUM(Trials[[#Data],[x]])", "=SUM(Trials[x])"]
    book = book_of(["n [all]", "x", "y"], [1, 2, 3], [4, 5, 6], totals)
    book.active.add_table(Table(displayName="Trials", ref="A1:C4", totalsRowCount=1))
    found = read(book).formatting
    assert (found.total_rows, found.sums) == ({3}, {(3, 0), (3, 1)})


@pytest.mark.parametrize(
    "ending", ["/>", "></c>", ">\n</c>", "><v/></c>", ' t="str"><v></v></c>', ' t="inlineStr"><is><t/></is></c>']
)
def test_an_empty_cell_far_away_does_not_count(ending):
    grid = read(book_of([1, 2]), adding(f'<row r="1048576"><c r="XFD1048576" s="0"{ending}</row>'))
    assert (grid.rows, grid.strays) == ([[1, 2]], [])


@pytest.mark.parametrize(
    ("address", "is_stray"),
    [("GT1", False), ("GU1", True), ("A10002", False), ("A10003", True), ("XFD9", True), ("XFD1048576", True)],
)
def test_a_stray_is_beyond_200_empty_columns_or_10000_empty_rows(address, is_stray):
    book = book_of([1, 2], [3, 4])
    book.active[address] = "x"
    grid = read(book)
    assert grid.strays == ([address] if is_stray else [])
    assert (grid.rows == [[1, 2], [3, 4]]) == is_stray


def test_a_table_far_from_its_title_is_not_stray():
    book = book_of(["Title"])
    book.active["A20000"] = book.active["A20001"] = 1
    assert read(book).rows[-1] == [1]


def test_many_values_far_apart_are_refused():
    book = book_of(*[[1, 2]] * 30)
    for row in range(1_000_000, 1_000_030):
        book.active.cell(row, 16_000, 1)
    with pytest.raises(InputError, match="sheet Sheet has values as far as row 1,000,029"):
        read(book)


def test_odd_styles_leave_the_values():
    grid = read(book_of([1, 2]), lambda xml: xml.replace('fontId="0"', 'fontId="99"'), STYLES)
    assert (grid.rows, grid.formatting.is_unread) == ([[1, 2]], True)


def test_entities_are_refused():
    with pytest.raises(InputError, match="damaged"):
        read(book_of([1]), lambda xml: '<!DOCTYPE worksheet [<!ENTITY a "1">]>' + xml[xml.index("<worksheet") :])


def test_values_read_without_their_formats_keep_their_places_and_lose_their_strays():
    book, saved = book_of([], [None, " a ", 0], [None, 1, 2]), io.BytesIO()
    book.active["IV2"] = "x"
    book.save(saved)
    (grid,) = unformatted_grids(saved.getvalue(), "trials.xlsx", None)
    assert grid.rows == [[None, None, None], [None, "a", 0], [None, 1, 2]]
    assert (grid.strays, grid.formatting.is_unread) == (["IV2"], True)
