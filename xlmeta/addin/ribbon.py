"""The add-in's tab in Excel's ribbon. Its buttons call ribbon.cls, which calls xlmeta/clicks.py."""

from xml.sax.saxutils import quoteattr

from xlmeta.review.kinds import KINDS

PART = "customUI/customUI14.xml"
CALLBACK = "XlmetaClicked"
ANALYSE, VERIFY, HELP = "xlmetaAnalyse", "xlmetaVerify", "xlmetaHelp"
_LINK = (
    '<Relationship Id="xlmetaRibbon" '
    f'Type="http://schemas.microsoft.com/office/2007/relationships/ui/extensibility" Target="{PART}"/>'
)


def _large(name: str, label: str, picture: str, key: str, tip: str) -> str:
    return f'id="{name}" label="{label}" imageMso="{picture}" size="large" keytip="{key}" supertip={quoteattr(tip)}'


def _button(*about: str) -> str:
    return f'<button {_large(*about)} onAction="{CALLBACK}"/>'


def _tab() -> str:
    untouched = "Your workbook is not changed or saved."
    analyse = f"Shows how this sheet, or the selected table, is read, and its meta-analysis. {untouched}"
    verify = f"Checks this workbook's figures against Python's. {untouched}"
    new = _large("xlmetaNew", "New workbook", "FileNew", "N", "A blank audit workbook, for one kind of data.")
    kinds = (
        f'<button id="xlmetaNew{n}" label="{kind.title.capitalize()}" tag="{code}" onAction="{CALLBACK}"/>'
        for n, (code, kind) in enumerate(KINDS.items())
    )
    controls = (
        _button(ANALYSE, "Analyse this sheet", "ChartInsert", "A", analyse),
        _button(VERIFY, "Verify this workbook", "ErrorChecking", "V", verify),
        f"<menu {new}>{''.join(kinds)}</menu>",
        _button(HELP, "Help", "Help", "H", "A short guide, and the list of worksheet functions."),
    )
    group = f'<group id="xlmetaGroup" label="Meta-analysis">{"".join(controls)}</group>'
    return f'<tab id="xlmetaTab" label="xlmeta">{group}</tab>'


def add_ribbon(parts: dict[str, bytes]) -> None:
    space = "http://schemas.microsoft.com/office/2009/07/customui"
    parts[PART] = f'<customUI xmlns="{space}"><ribbon><tabs>{_tab()}</tabs></ribbon></customUI>'.encode()
    parts["_rels/.rels"] = parts["_rels/.rels"].replace(b"</Relationships>", f"{_LINK}</Relationships>".encode())
