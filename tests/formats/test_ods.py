"""What is peculiar to .ods: repeated rows and cells, and inherited styles."""

import io
import zipfile

import pytest

from xlmeta.errors import InputError
from xlmeta.formats.grid import NO_SAVED_VALUE, Percentage, Unusable
from xlmeta.formats.spreadsheets import spreadsheet_grids

PREFIXES = {"o": "office", "t": "table", "s": "style", "x": "text", "fo": "xsl-fo-compatible"}
NAMESPACES = " ".join(
    f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for prefix, name in PREFIXES.items()
)
STYLES = f"""<o:document-styles {NAMESPACES}><o:styles>
<s:style s:name="out" s:family="table-cell">
  <s:table-cell-properties fo:background-color="#ffff00"/><s:text-properties s:text-line-through-style="solid"/>
</s:style>
<s:style s:name="child" s:family="table-cell" s:parent-style-name="out"/>
<s:style s:name="back" s:family="table-cell" s:parent-style-name="out">
  <s:table-cell-properties fo:background-color="transparent"/><s:text-properties s:text-line-through-style="none"/>
</s:style>
<s:style s:name="circle" s:family="table-cell" s:parent-style-name="circle"/>
<s:style s:name="flat" s:family="table-row"><s:table-row-properties s:row-height="0cm"/></s:style>
</o:styles></o:document-styles>"""


def number(attributes=""):
    return f'<t:table-cell o:value-type="float" o:value="1" {attributes}/>'


def row(cells, attributes=""):
    return f"<t:table-row {attributes}>{cells}</t:table-row>"


def read(table, styles=STYLES, prolog="", manifest="<manifest/>"):
    body = f'<o:body><o:spreadsheet><t:table t:name="Data">{table}</t:table></o:spreadsheet></o:body>'
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("content.xml", f"{prolog}<o:document-content {NAMESPACES}>{body}</o:document-content>")
        archive.writestr("styles.xml", styles)
        archive.writestr("META-INF/manifest.xml", manifest)
    return spreadsheet_grids(saved.getvalue(), "trials.ods", None)[0]


def test_a_style_comes_from_the_cell_then_its_row_then_its_column():
    columns = '<t:table-column/><t:table-column t:default-cell-style-name="child"/>'
    by_column = row(number('t:number-columns-repeated="2"'))
    by_row = row(number() + number('t:style-name="back"'), 't:default-cell-style-name="out"')
    neither = row(number('t:style-name="circle"') + number(), 't:default-cell-style-name="back"')
    found = read(columns + by_column + by_row + neither).formatting
    assert found.struck == {(0, 1), (1, 0)}
    assert found.fills == {(0, 1): "#FFFF00", (1, 0): "#FFFF00"}


def test_hidden_rows():
    collapsed = f'<t:table-row-group t:display="false">{row(number())}</t:table-row-group>'
    filtered = row(number(), 't:visibility="filter" t:number-rows-repeated="2"')
    flat = row(number(), 't:style-name="flat"')
    the_rest = row("<t:table-cell/>", 't:visibility="collapse" t:number-rows-repeated="1000000"')
    assert read(collapsed + row(number()) + filtered + flat + the_rest).formatting.hidden_rows == {0, 2, 3, 4}


def test_kinds_of_cell():
    cells = """<t:table-cell o:value-type="percentage" o:value="0.1"/>
    <t:table-cell t:formula="of:=1/0" o:value-type="float" o:value="0"><x:p>#DIV/0!</x:p></t:table-cell>
    <t:table-cell t:formula="of:=1+2"/>
    <t:table-cell o:value-type="string"><o:annotation><x:p>Check</x:p></o:annotation><x:p>Smith</x:p></t:table-cell>
    <t:table-cell t:formula="of:=-0.11-0.65" o:value-type="float" o:value="-0.76"/>"""
    (values,) = read(row(cells)).rows
    assert values == [0.1, Unusable("the error #DIV/0!"), NO_SAVED_VALUE, "Smith", -0.76]
    assert isinstance(values[0], Percentage)
    assert values[4].text == "-0.11 to 0.65"


def test_a_sum_of_another_sheet_is_not_a_total():
    own, other = number('t:formula="of:=SUM([.A1];[.A2])"'), number('t:formula="of:=SUM([$Other.A1:.A2])"')
    assert read(row(number()) * 2 + row(own) + row(other)).formatting.sums == {(2, 0)}


def test_empty_cells_do_not_count_however_often_they_repeat():
    empty = '<t:table-cell t:style-name="out" t:number-columns-repeated="16383"/>'
    grid = read(row(number() * 2) + row(empty, 't:number-rows-repeated="1048574"') + row(empty + number()))
    assert (grid.rows, grid.strays, grid.formatting.fills) == ([[1, 1]], ["XFD1048576"], {})


def test_a_value_repeated_over_the_whole_sheet_is_refused():
    with pytest.raises(InputError, match="as far as row 1,048,576"):
        read(row(number('t:number-columns-repeated="16384"'), 't:number-rows-repeated="1048576"'))


def test_broken_styles_leave_the_values():
    grid = read(row(number()), styles=STYLES[:-20])
    assert (grid.rows, grid.formatting.is_unread) == ([[1]], True)


def test_entities_are_refused():
    with pytest.raises(InputError, match="damaged"):
        read(row(number()), prolog='<!DOCTYPE a [<!ENTITY a "1">]>')


def test_a_password():
    with pytest.raises(InputError, match="password"):
        read("", manifest="<manifest><file-entry><encryption-data/></file-entry></manifest>")
