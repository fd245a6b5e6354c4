"""The user's table as the page shows it: each column's role, and what became of each row."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from xlmeta.display.phrases import display_width
from xlmeta.errors import InputError
from xlmeta.reading import parts
from xlmeta.reading.account import PASSED_OVER, uses
from xlmeta.reading.cells import as_shown, as_text, looks_numeric, spelt
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Row, Table
from xlmeta.review.roles import CONTROL, TREATMENT, Role, is_role
from xlmeta.review.row_account import Cause
from xlmeta.window import roles
from xlmeta.window.seeing import Seen
from xlmeta.words import capital

BLOCK = 20  # rows that are sent at a time
_SAMPLE, _LONGEST_CELL, _MOST_VALUES = 200, 300, 200
_LETTER, _PADDING, _NARROWEST, _WIDEST, _USE_WIDTH = 7.8, 22, 76, 230, 64  # pixels
_SURELY_IN_SIGHT, _WIDEST_REASON, _WIDE_LETTER, _BOLD_LETTER = 640, 176, 9, 9.5
TONES = {TREATMENT: "treatment", CONTROL: "control", "": "data"}


class Column(NamedTuple):
    number: int
    letter: str
    header: str
    role: str  # in words; nothing if it is not used
    tone: str
    why_not: str
    width: int
    is_numeric: bool

    def may_cut(self, text: str) -> bool:
        return _WIDE_LETTER * len(text) * (1 if text.isascii() else 2) > self.width - _PADDING


class Line(NamedTuple):
    place: str
    cells: list[str]
    name: str  # of its study, if the user can leave that out or take it back in
    is_used: bool
    reason: str  # why it is left out
    is_faulty: bool
    faulty_columns: set[int]


class Filter(NamedTuple):
    header: str
    value: str
    words: str


def _width(texts: Iterable[str], letter: float = _LETTER) -> int:
    """Fixed beforehand, so that columns do not jump as rows come into sight."""
    longest = max(display_width(text[:_LONGEST_CELL]) for text in texts)
    return min(_WIDEST, max(_NARROWEST, round(_PADDING + letter * longest)))


class Sheet:
    def __init__(self, seen: Seen, table: Table, only_used: bool) -> None:
        assert seen.read.reader
        self.seen, self.request = seen, seen.analysis.request
        same = (each for each in seen.read.reader.tables if each.grid is table.grid and each.left == table.left)
        self.table = next((each for each in same if each.header_at == table.header_at), table)
        self._picked, self._only_used = table, only_used and seen.shown is not None
        found = seen.read.despite_faults
        self._fates = {number: fate for fate in (found.fates if found else ()) for number in fate.rows}
        self._account = self._row_account()
        self.rows = [row for row in self.table.rows if self._account[row.number][0] != Cause.OTHER_ANALYSIS]

    def _row_account(self) -> dict[int, tuple[Cause | None, str]]:
        """For each row, why it takes no part; as far as that is known, where there is no result yet."""
        found, review = self.seen.read.despite_faults, self.seen.review
        causes: dict[int, tuple[Cause | None, str]] = defaultdict(lambda: (None, ""))
        if found:
            rows = review.row_account if review else found.studies.sheet_rows
            causes |= {row.row: (row.cause, row.reason) for row in rows if row.cause}
        else:
            present = {row.number for row in self._picked.rows}
            causes |= {n: (each.cause, each.reason) for n, each in self._picked.set_aside.items() if n not in present}
        return causes

    def _find(self, header: str) -> int | None:
        with suppress(InputError):
            return self.table.find(header)
        return None

    @property
    def hidden(self) -> int:
        return len(self.table.rows) - len(self.rows)

    def _roles(self) -> dict[int, list[tuple[str, str]]]:
        """For each column, the words and the tone of its roles."""
        request, shown, keys = self.request, self.seen.shown, self.request.parted_by
        data = [(role, header) for role, header in roles.in_use(request, shown).columns.items() if is_role(role)]
        named = [(header, Role.named(role).title, TONES[Role.named(role).side]) for role, header in data]
        others = [(header, roles.DESCRIBING[role]) for role, header in roles.described(request, shown).items()]
        others += [(header, "Outcome" if header in keys else "Filter") for header in request.filters]
        others += [(request.subgroup or "", "Subgroup"), (request.cluster or "", "Cluster")]
        others += [(header, "Moderator") for header in (*request.moderators, *request.factors)]
        others += [(header, "In the plot") for header in request.layout.show]
        others += [(each.name, "Risk of bias") for each in (shown.studies.judgements if shown else ())]
        found = defaultdict(list)
        for header, words, tone in (*named, *((header, words, "about") for header, words in others)):
            if header and (column := self._find(header)) is not None:
                found[column].append((words.partition(" (")[0], tone))
        return found

    def _reasons_unused(self) -> list[str]:
        shown, reader = self.seen.shown, self.seen.read.reader
        assert reader
        if shown:
            every = uses(shown.ranking, shown.request)
        else:
            every = uses(reader.ranking(self._picked, Request()), Request())
        return [each.use.removeprefix(PASSED_OVER) if each.use.startswith(PASSED_OVER) else "" for each in every]

    @cached_property
    def columns(self) -> list[Column]:
        found, named, unused = [], self._roles(), self._reasons_unused()
        for n, header in enumerate(self.table.headers()):
            cells = [row.cells[n] for row in self.rows[:_SAMPLE] if row.cells[n] is not None]
            role = " and ".join(dict.fromkeys(words for words, _ in named[n]))
            texts = [*map(as_text, cells), *(f"{word}  " for word in role.split()), header[: len(header) // 2]]
            is_numeric = 2 * sum(map(looks_numeric, cells)) > len(cells)
            width = max(_width(texts), _width(["", *header.split()], _BOLD_LETTER))
            if is_numeric:  # digits are wide, and a number that is cut may lose its exponent
                width = max(width, _width(map(as_text, cells), _WIDE_LETTER))
            tone = named[n][0][1] if role else "unused"
            found.append(Column(n, self.table.letter(n), header, role, tone, unused[n], width, is_numeric))
        return found

    @cached_property
    def in_sight(self) -> list[Column]:
        return [column for column in self.columns if column.role or not self._only_used]

    @property
    def legend(self) -> list[Column]:
        """The columns of the studies' data, if some may be out of sight to the right."""
        found = [column for column in self.columns if column.tone in TONES.values()]
        before = (column.width for column in self.in_sight if found and column.number <= found[-1].number)
        return found if sum(before) > _SURELY_IN_SIGHT - self._reason_width else []

    @property
    def place(self) -> str:
        sheet = f"Sheet {self.table.grid.name}, from" if self.table.grid.name else "From"
        return f"{sheet} {self.table.line(self.table.header_at)}."

    @cached_property
    def reasons(self) -> list[str]:
        return [self._account[row.number][1] for row in self.rows]

    @cached_property
    def has_reasons(self) -> bool:
        return any(self.reasons)

    @cached_property
    def _reason_width(self) -> int:
        return min(_WIDEST_REASON, _width(["Left out because", *set(self.reasons)])) if self.has_reasons else 0

    @property
    def widths(self) -> list[int]:
        return [
            _USE_WIDTH,
            *([self._reason_width] if self.has_reasons else []),
            *(column.width for column in self.in_sight),
        ]

    @property
    def width(self) -> int:
        return sum(self.widths)

    @cached_property
    def faults(self) -> list[int]:
        """Positions among the rows."""
        return [
            at
            for at, row in enumerate(self.rows)
            if (fate := self._fates.get(row.number)) and fate.cause == Cause.FAULTY
        ]

    def _line(self, row: Row, reason: str) -> Line:
        fate = self._fates.get(row.number)
        is_faulty = bool(fate and fate.cause == Cause.FAULTY)
        blamed = fate.faulty_cells if fate else ()
        faulty = {n for n in range(len(row.cells)) if self.table.address(row, n) in blamed} if blamed else set()
        name = fate.name if fate and (is_faulty or fate.omitted_by or not reason) else ""
        is_used = not reason or (is_faulty and self.request.faulty != "drop")
        if is_faulty and not is_used:
            name = ""
        cells = [as_shown(cell)[:_LONGEST_CELL] for cell in row.cells]
        return Line(self.table.line(row.number).split()[1], cells, name, is_used, capital(reason), is_faulty, faulty)

    def block(self, number: int) -> list[Line]:
        chosen = slice(number * BLOCK, (number + 1) * BLOCK)
        return list(map(self._line, self.rows[chosen], self.reasons[chosen]))

    @property
    def block_sizes(self) -> list[int]:
        return [min(BLOCK, len(self.rows) - start) for start in range(0, len(self.rows), BLOCK)]

    def values(self, column: int) -> list[str]:
        """Of the rows that no filter has removed, whatever their letter case."""
        spellings = {spelt(cell).casefold(): spelt(cell) for cell in reversed(self._picked.values(column))}
        return sorted(spellings.values(), key=str.casefold)[:_MOST_VALUES]

    @property
    def filters(self) -> list[Filter]:
        kept = [each for each in self.request.where if each.header not in (*self.request.parted_by, *parts.BY_TITLE)]
        found = [Filter(each.header, each.value, each.in_words) for each in kept]
        return found + [Filter(each.header, each.value, each.denied) for each in self.request.unless]

    @property
    def sides(self) -> dict[str, str]:
        """In a table with a row for each arm: each arm's name, and the side that it is on."""
        decided = self.seen.shown.request if self.seen.shown else self.request
        column = self._find(decided.arm) if decided.arm else None
        known = {value.casefold(): TREATMENT for value in decided.treatment}
        known |= {value.casefold(): CONTROL for value in decided.control}
        return {} if column is None else {each: known.get(each.casefold(), "") for each in self.values(column) if each}
