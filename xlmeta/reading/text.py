"""Text files: their encoding and their separator."""

import codecs
import csv
import io
import re

from xlmeta.errors import InputError
from xlmeta.formats.grid import Grid, too_many_rows
from xlmeta.reading.cells import looks_numeric

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_OTHER_SCRIPTS = ["cp949", "cp932", "gb18030", "big5", "cp1251", "cp1253", "cp1255", "cp1256"]
# What Western text holds beyond ASCII: small letters, a capital that starts a word, and punctuation.
_WESTERN = re.compile(r"[ß-öø-ü]|(?<![a-z])[À-ÏÑ-ÖØ-Ü](?=[a-z])|[–—’‘“”±µ²†‡\xa0]")
# Frequent in surnames and in headers.
_COMMON_HANGUL = "김이박최정강조윤장임한오서신권황안송전홍유민준영수연구저자년도대군실험평균표편차사건"
_COMMON_HANZI = "王李张刘陈杨黄赵吴周徐孙马朱胡郭何高林罗郑梁等研究作者年组数例对照试验总均标准差伟芳华明"
_SAMPLE = 50_000
_HEADING = 100  # lines of titles, headers and footnotes
_LINES_A_STUDY = 20  # more than notes of several lines, or a row for each arm, would take


def _korean_or_chinese(words: bytes) -> str | None:
    """Their codes overlap. Common Chinese characters run on past the last Hangul, and read as rare syllables."""
    korean, chinese = words.decode("cp949", "replace"), words.decode("gb18030", "replace")
    as_korean, as_chinese = sum(map(_COMMON_HANGUL.count, korean)), sum(map(_COMMON_HANZI.count, chinese))
    if as_chinese > as_korean:
        return "gb18030"
    return "cp949" if re.fullmatch(r"[\x00-\x7f가-힣]*", korean) else None


def _is_utf8_with_strays(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays > 2 * strays


def _legacy_encoding(content: bytes) -> str:
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", content)]
    if sum(length for length in runs if length > 1) > sum(runs) / 2:  # whole words, not accents
        from charset_normalizer import from_bytes  # seldom needed, and slow to load

        words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", content))
        if re.fullmatch(rb"(?:[\xa1-\xfe][\xa1-\xfe]|[\x00-\x7f])*", words) and (found := _korean_or_chinese(words)):
            return found
        if best := from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    old_mac = b"\r" in content and b"\n" not in content
    candidates = ("mac_roman", "cp1252") if old_mac else ("cp1252", "mac_roman")
    return max(candidates, key=lambda name: len(_WESTERN.findall(content.decode(name, "replace"))))


def _decoded(content: bytes, name: str, encoding: str | None) -> tuple[str, str]:
    described = encoding = encoding or next((code for mark, code in _MARKS if content.startswith(mark)), None)
    if not encoding and content[:2000].count(0) > len(content[:2000]) / 4:
        described = encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8"), described or "UTF-8"
    except LookupError:
        raise InputError(f"There is no encoding called {encoding!r}. Try utf-8, cp1252 or mac_roman.") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{name} is not whole {encoding} text. Save it again as CSV UTF-8.") from None
    if _is_utf8_with_strays(content):
        return content.decode("utf-8", "replace"), "UTF-8, with a few stray bytes"
    guess = _legacy_encoding(content[: 20 * _SAMPLE])
    return content.decode(guess, "replace"), f"{guess}, a guess that --encoding can correct"


def _split(text: str, separator: str) -> list[list[str]]:
    if separator == " " and '"' not in text and re.search(r"\S  +\S", text):  # columns lined up by eye
        lines = text.splitlines()
        wide = [re.split(r"  +", line.strip()) for line in lines]
        if len({len(row) for row in wide if len(row) > 1}) == 1:
            return wide
    if separator == " ":
        text = re.sub(r"(?m) +(?=\r?$)", "", text)
    file = io.StringIO(text, newline="")
    return list(csv.reader(file, delimiter=separator, skipinitialspace=True))


def _separator(text: str) -> str:
    """The one that gives a header above numbers, and sets most numbers apart. Spaces are a last resort."""

    def score(separator: str) -> tuple[bool, int]:
        counts = [sum(map(looks_numeric, row)) for row in _split(text[:_SAMPLE], separator) if len(row) > 1]
        return len(counts) > 1 and counts[0] == 0 and any(counts), sum(counts)

    scores = {separator: score(separator) for separator in "\t;|,"}
    if not any(headed for headed, _ in scores.values()) and score(" ")[0]:
        return " "
    # Commas also split numbers that have a decimal comma, so another separator that works is the likelier.
    works = [each for each in "\t;|" if scores[each][0] and 2 * scores[each][1] >= scores[","][1]]
    return max(works or scores, key=lambda each: (scores[each], text.count(each, 0, _SAMPLE)))


def text_grid(content: bytes, name: str, encoding: str | None, most_studies: int | None = None) -> Grid:
    lines = max(content.count(b"\n"), content.count(b"\r")) if most_studies else 0
    if most_studies and lines > (_LINES_A_STUDY if b'"' in content else 2) * most_studies + _HEADING:
        raise too_many_rows(most_studies, lines)
    text, described = _decoded(content, name, encoding)
    text = text.replace("\ufeff", "").rstrip("\x1a\0").replace("\r\r\n", "\n")
    if "\0" in text or text.lstrip().lower().startswith(("%pdf", "<?xml", "<html", "<!doctype", "{\\rtf")):
        raise InputError(f"{name} is not a table that xlmeta can read. Save it as .xlsx or CSV.")
    declared = re.match(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    try:
        separator = declared[1] if declared else _separator(text)
        rows = _split(text, separator)
    except (csv.Error, ValueError):
        raise InputError(f"{name} has a quotation mark that is never closed, or a huge cell. Mend it.") from None
    width = max(map(len, rows[:5]), default=0)
    for number, row in enumerate(rows, 1) if '"' in text else ():
        if any("\n" in cell or "\r" in cell for cell in row) and _swallows_rows(row, separator, width):
            raise InputError(f"{name}, row {number}: a quotation mark is not closed. Close or remove it.")
    if len(rows) > 1 and re.match(r'[^\r\n]*\r?\n"1"', text) and len(rows[1]) == len(rows[0]) + 1:
        rows[0].insert(0, "")  # R writes no header above its row names
    how = f"text in {described}, separated by {_SEPARATORS.get(separator, repr(separator))}"
    return Grid("", [[cell.strip() or None for cell in row] for row in rows], separator=separator, how=how)


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a quoted cell of several lines holds what looks like other studies' rows, in a row that is then amiss."""
    lines = [line.split(separator) for cell in row if len(cell.splitlines()) > 1 for line in cell.splitlines()[1:]]
    alike = [line for line in lines if len(line) >= width and sum(map(looks_numeric, line[1:])) >= 2]
    return len(alike) > 1 or (bool(alike) and len(row) != width)
