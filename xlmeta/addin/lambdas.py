"""Turns lambdas.txt into defined names as a file stores them, and adds those to a workbook."""

import re
from importlib.resources import files
from typing import NamedTuple
from xml.sax.saxutils import escape, quoteattr

from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.errors import InputError, listing
from xlmeta.files import rewrite_zip
from xlmeta.stats.tau2.estimators import METHODS

_NEWER = "LAMBDA LET MAP REDUCE SEQUENCE HSTACK VSTACK TOCOL DROP CHOOSECOLS ISOMITTED SWITCH XMATCH"
_PREFIXES = dict.fromkeys(_NEWER.split(), "_xlfn.") | {"FILTER": "_xlfn._xlws."}
_TOKEN = re.compile(r'"[^"]*"|\[\w+\]|(?<![\w.])[A-Za-z]\w*|\s+')
_WORKBOOK = "xl/workbook.xml"


class Lambda(NamedTuple):
    formula: str
    comment: str


def _stored(source: str) -> str:
    def spelt(token: re.Match[str]) -> str:
        word = token[0].strip()
        if word.startswith("["):
            return "_xlop." + word[1:-1]
        if word[:1].islower() and not word.startswith("xlmeta_"):
            return "_xlpm." + word
        return _PREFIXES.get(word, "") + word

    return _TOKEN.sub(spelt, source)


def definitions() -> dict[str, Lambda]:
    text = files(__package__).joinpath("lambdas.txt").read_text("utf-8")
    found = {}
    for comment, pattern, source in re.findall(r"(?m)^(?:# (.*)\n)?(\S+) = (.*(?:\n .*)*)", text):
        for code in [m for m in METHODS if m != "FE"] if "<CODE>" in pattern else [""]:
            name = pattern.replace("<CODE>", code)
            tooltip = (
                f"Used by xlmeta's functions. {comment}" if comment else f"{CATALOGUE[name].help} v holds variances."
            )
            found[name] = Lambda(_stored(source.replace("<CODE>", code)), tooltip)
    return found


def with_lambdas(content: bytes, name: str) -> bytes:
    """A copy of a workbook with the names added. Only its list of names differs."""

    def add(parts: dict[str, bytes]) -> None:
        workbook = parts.get(_WORKBOOK, b"").decode("utf-8", "replace")
        anchors = list(
            re.finditer(
                r"</(\w+:)?(?:sheets|functionGroups|externalReferences)>|<(\w+:)?functionGroups[^>]*/>", workbook
            )
        )
        if not anchors:
            raise InputError(f"{name} is not an .xlsx or .xlsm workbook. Save it as one in Excel.")
        taken = re.findall(r"<(?:\w+:)?definedName\b[^>]*?\bname=[\"']([^\"']*)", workbook)
        for part, xml in parts.items():  # tables share their names' space with defined names
            taken += re.findall(r'\bdisplayName="([^"]*)"', xml.decode()) if part.startswith("xl/tables/") else []
        ours = definitions()
        if set(ours) <= set(taken):
            raise InputError(f"{name} already has xlmeta's functions. Type =TAU2_PM( in it.")
        if clashes := [each for each in taken if each.upper() in map(str.upper, ours)]:
            raise InputError(
                f"{name} already has the name {listing(clashes, 4)}. Rename or delete it in Excel's Name Manager."
            )
        tag = (anchors[-1][1] or anchors[-1][2] or "") + "definedName"
        added = "".join(
            f'<{tag} name="{n}" comment={quoteattr(each.comment)}>{escape(each.formula)}</{tag}>'
            for n, each in ours.items()
        )
        if f"</{tag}s>" in workbook:
            workbook = workbook.replace(f"</{tag}s>", f"{added}</{tag}s>")
        else:
            at = anchors[-1].end()
            workbook = f"{workbook[:at]}<{tag}s>{added}</{tag}s>" + re.sub(rf"<{tag}s ?/>", "", workbook[at:])
        parts[_WORKBOOK] = workbook.encode()

    if not content.startswith(b"PK\x03\x04"):
        raise InputError(f"{name} is not an .xlsx or .xlsm workbook. Save it as one in Excel.")
    return rewrite_zip(content, add)
