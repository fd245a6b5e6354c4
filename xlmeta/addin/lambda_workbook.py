"""The workbook that holds the LAMBDAs, with a worked example and a reference sheet."""

import re
from contextlib import suppress

from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.addin.lambdas import definitions, with_lambdas
from xlmeta.files import rewrite_zip
from xlmeta.stats.pooling import FIELDS
from xlmeta.workbook.builder import saved
from xlmeta.workbook.engine import NoEngineError, Recalculation, with_stored_values
from xlmeta.workbook.layout import Book, Column, Sheet

_MAGNESIUM = {
    "study": ("Morton", "Rasmussen", "Smith", "Abraham", "Feldstedt", "Shechter", "Ceremuzynski"),
    "a": (1, 9, 2, 1, 10, 1, 1),
    "n1": (40, 135, 200, 48, 150, 59, 25),
    "c": (2, 23, 7, 1, 8, 9, 3),
    "n2": (36, 135, 200, 46, 148, 56, 23),
}
_SPREADSHEET = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_SPILL_METADATA = (
    f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?><metadata xmlns="{_SPREADSHEET}" '
    'xmlns:xda="http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray"><metadataTypes count="1">'
    '<metadataType name="XLDAPR" minSupportedVersion="120000" copy="1" pasteAll="1" pasteValues="1" merge="1" '
    'splitFirst="1" rowColShift="1" clearFormats="1" clearComments="1" assign="1" coerce="1" cellMeta="1"/>'
    '</metadataTypes><futureMetadata name="XLDAPR" count="1"><bk><extLst>'
    '<ext uri="{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}"><xda:dynamicArrayProperties fDynamic="1" fCollapsed="0"/>'
    '</ext></extLst></bk></futureMetadata><cellMetadata count="1"><bk><rc t="1" v="0"/></bk></cellMetadata></metadata>'
)


def _example(sheet: Sheet) -> None:
    sheet.introduce(
        "Meta-analysis functions for Microsoft 365 and Excel 2024",
        "This workbook holds xlmeta's functions as named LAMBDAs: no add-in, no macros. Use them on any of its sheets. "
        "(LibreOffice and older Excels have no LAMBDA, and show errors.) "
        "The example is seven trials of magnesium after a heart attack (Teo and others 1991). For these trials "
        "DerSimonian and Kacker (2007) print the Paule-Mandel figures τ = 0.3312 and log odds ratio −0.7866 "
        "(standard error 0.3124).",
        "",
    )
    titles = ("Study", "Treatment deaths", "Treatment total", "Control deaths", "Control total")
    table = sheet.table(
        [
            *(
                Column(key, title, style="text input" if key == "study" else "input", values=values)
                for title, (key, values) in zip(titles, _MAGNESIUM.items(), strict=True)
            ),
            Column("y", "Log odds ratio y", "=LN([a]*([n2]-[c])/([c]*([n1]-[a])))"),
            Column("v", "Variance v", "=1/[a]+1/([n1]-[a])+1/[c]+1/([n2]-[c])"),
        ],
        len(_MAGNESIUM["study"]),
        guard="",
    )
    data = ",".join(table[key].local.replace("$", "") for key in "yv")
    sheet.heading("One figure at a time")
    for formula, width in (
        (f"=TAU2_PM({data})", 1),
        (f"=SQRT(TAU2_PM({data}))", 1),
        (f"=TAU2_REML({data})", 1),
        (f"=META_MEAN({data})", 1),
        (f"=META_SE({data})", 1),
        (f'=EXP(META_STAT({data},"ci_high"))', 1),
        (f"=TAU2_CI({data})", 2),
    ):
        sheet.put(sheet.row, 1, formula, "text", literal=True)
        sheet.matrix(sheet.row, 2, 1, width, formula)
        sheet.row += 1
    summary = f'=META_SUMMARY({data},"PM","hksj")'
    sheet.heading("Everything at once")
    sheet.put(sheet.row, 1, summary, "text", literal=True)
    sheet.matrix(sheet.row, 2, len(FIELDS), 2, summary)


def _reference(sheet: Sheet) -> None:
    sheet.introduce(
        "Reference",
        "Blank rows and one header row are ignored. Any other text, half a pair, unequal ranges or a variance "
        "that is not positive gives an error value. To use the functions in a workbook of your own, copy the sheet "
        "Example into it (Move or Copy), or run: xlmeta lambdas mine.xlsx -o mine-meta.xlsx",
        "",
    )
    functions = [CATALOGUE[name] for name in definitions() if name in CATALOGUE]
    arguments = {(a.name, a.help) for function in functions for a in function.arguments}
    for title, rows in (("Function", [(f.signature, f.help) for f in functions]), ("Argument", sorted(arguments))):
        names, meanings = zip(*rows, strict=True)
        columns = [
            Column("name", title, style="text", values=names),
            Column("help", "Meaning", style="text", values=meanings),
        ]
        sheet.table(columns, len(rows))
        sheet.row += 1


def _mark_spilling(parts: dict[str, bytes]) -> None:
    """openpyxl writes fixed array formulas. This part, and cm="1", make them the kind that Excel writes."""
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = re.sub(rb'(<c [^>]*)(><f [^>]*t="array"|><f t="array")', rb'\1 cm="1"\2', parts[sheet])
    parts["xl/metadata.xml"] = _SPILL_METADATA.encode()
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sheetMetadata+xml"
    override = b'<Override PartName="/xl/metadata.xml" ContentType="%s"/></Types>' % kind
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(b"</Types>", override)
    role = b"http://schemas.openxmlformats.org/officeDocument/2006/relationships/sheetMetadata"
    link = b'<Relationship Id="rIdMetadata" Type="%s" Target="metadata.xml"/></Relationships>' % role
    parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace(b"</Relationships>", link)


def lambda_workbook() -> bytes:
    book = Book()
    _example(Sheet(book, "Example", "A worked example", (46, *[13] * 6)))
    _reference(Sheet(book, "Reference", "The functions", (48, 104)))
    for sheet in book.sheets.values():
        sheet.finish()
    content = with_lambdas(saved(book, "xlmeta functions"), "")
    with suppress(NoEngineError):  # the stored values serve only previews: Excel works the example out as it opens
        content = with_stored_values(content, Recalculation(content))
    return rewrite_zip(content, _mark_spilling)
