"""Columns that tell one analysis from another, and those that show one study on several rows."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

from xlmeta.errors import listing
from xlmeta.reading import descriptions, wording
from xlmeta.reading.cells import is_missing, looks_numeric, spelt
from xlmeta.reading.headers import EFFECTS
from xlmeta.reading.parts import groups
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Row, Table, has_numbers
from xlmeta.reading.vocabulary import VOCABULARY, english_words, meaning
from xlmeta.review.notes import Choice, Note
from xlmeta.words import dated

_OUTCOME_WORDS = {"outcome", "outcomes", "endpoint"}
_APPRAISAL = {"bias", "rob", "risk", "incomplete", "blinding", "reporting", "assessment", "missing", "quality"}
_OF_A_COCHRANE_EXPORT = {"Analysis number", "Outcome key"}  # whose analyses are never pooled together
_MOST_OFFERED = 3
_MOST_APART = 20  # analyses, if most would have a single study
_OF_TIMES = ("time", "timepoint", "week", "weeks", "month", "months", "visit", "follow", "followup", "wave")
_OF_PREDICTORS = ("factor", "predictor", "biomarker")


def with_outcomes_filled_down(table: Table) -> Table:
    """An outcome may be written once, on the first row of its block. A few blanks are only gaps."""
    for column in descriptions.headed_as(table, "outcome"):
        cells = table.values(column)
        if (
            cells
            and cells[0] is not None
            and cells.count(None) >= 0.4 * len(cells)
            and descriptions.is_wordy(table, column)
        ):
            filled: Iterator[object] = accumulate(cells, lambda above, cell: above if cell is None else cell)
            pairs = zip(table.rows, filled, strict=True)
            rows = [row._replace(cells=[*row.cells[:column], cell, *row.cells[column + 1 :]]) for row, cell in pairs]
            is_varied = len(set(map(spelt, cells))) > 2
            note = wording.FILLED_DOWN.about(header=table.headers()[column])
            table = replace(table, rows=rows, notes=(*table.notes, note)) if is_varied else table
    return table


def _values(table: Table, column: int) -> list[str]:
    return [value for value in groups(table, column) if value]


def _varied(table: Table, columns: Sequence[int], request: Request) -> list[int]:
    """Those that sort the rows into a few kinds, and that the analysis does not already allow for."""
    covariates = [table.find(name) for name in request.covariates]

    def sorts_rows(column: int) -> bool:
        values = _values(table, column)
        is_measured = all(map(looks_numeric, values)) and len(values) > len(table.rows) / 2
        return len(values) > 1 and not is_measured

    return [column for column in dict.fromkeys(columns) if column not in covariates and sorts_rows(column)]


def _about_outcomes(table: Table) -> list[int]:
    """Such as "Outcome type", but not "Bias in measurement of the outcome"."""
    words = map(english_words, table.headers(1))
    named = (n for n, own in enumerate(words) if len(own) <= 3 and _OUTCOME_WORDS & {*own} and not _APPRAISAL & {*own})
    return [n for n in named if descriptions.is_wordy(table, n)]


def _separating(table: Table, request: Request, label: int | None) -> list[int]:
    """Outcomes, time points and the like, of which some study has several."""
    likely = [*_about_outcomes(table), *descriptions.headed_as(table, "key"), *descriptions.headed_as(table, "measure")]

    def separates(column: int) -> bool:
        assert label is not None
        seen = defaultdict(set)
        for row in table.rows:
            seen[spelt(row.cells[label])].add(spelt(row.cells[column]).casefold())
        is_a_name_for_each_row = len(_values(table, column)) > max(2, len(table.rows) / 2)
        return any(name and len(values - {""}) > 1 for name, values in seen.items()) and not is_a_name_for_each_row

    return [] if label is None else list(filter(separates, _varied(table, likely, request)))


def _combinations(table: Table, columns: Sequence[int]) -> Counter[tuple[str, ...]]:
    """How many rows have each, whatever its letter case."""
    spellings: dict[tuple[str, ...], tuple[str, ...]] = {}
    found = Counter[tuple[str, ...]]()
    for row in filter(has_numbers, table.rows):
        values = tuple(spelt(row.cells[column]) for column in columns)
        if all(values):
            found[spellings.setdefault(tuple(value.casefold() for value in values), values)] += 1
    return found


def _fewest(table: Table, columns: Sequence[int]) -> list[int]:
    """Enough of them to tell every analysis apart, the earlier preferred."""
    kept, count = list(columns), len(_combinations(table, columns))
    for column in reversed(columns):
        others = [each for each in kept if each != column]
        if others and len(_combinations(table, others)) >= count:
            kept = others
    return kept


def _can_be_pooled_apart(table: Table, columns: Sequence[int]) -> bool:
    """Most rows would have others to be pooled with, and so would half of the analyses."""
    counts = _combinations(table, columns)
    pooled = [count for count in counts.values() if count > 1]
    return 2 * sum(pooled) > counts.total() and 2 * len(pooled) >= len(counts)


def _ask_whether_apart(table: Table, request: Request, keys: Sequence[int], reading: Reading) -> Question:
    """Effects and correlations of several outcomes are often pooled, with clusters. Counts and means seldom can be."""
    analyses, names = _combinations(table, keys), list(map(table.name_of, keys))
    apart = Option(
        f"A separate analysis for each value of {table.quoted(keys)}", replace(request, by=(*request.by, *names))
    )
    together = Option(f"One analysis of all the rows, whatever their {table.quoted(keys)}", request.naming(outcome=""))
    alone = [
        Option(
            f"Only the rows where {table.quoted(keys)} is {' / '.join(values)}",
            request.only(dict(zip(names, values, strict=True))),
        )
        for values, count in analyses.most_common(_MOST_OFFERED)
        if count > 1 and not request.by
    ]
    if not _OF_A_COCHRANE_EXPORT.isdisjoint(table.headers()) or _has_words(table, keys[0], _OF_PREDICTORS):
        options = [apart, *alone]
    elif not _can_be_pooled_apart(table, keys):
        options = [together, *alone[:1], *([apart] if len(analyses) <= _MOST_APART else [])]
    elif reading.kind in ("effects", "correlation"):
        options = [apart, *alone[:1], together]
    else:
        options = [apart, *alone]
    shown = listing([" / ".join(values)[:80] for values in analyses], 20)
    advice = "Pick any one with --where, or pool them all with --column outcome="
    holder = "one of those holds" if request.by else "it holds"
    return Question(
        table.where, f"By {table.quoted(keys)} {holder} {len(analyses)} analyses: {shown}.", options, advice
    )


def ask_which_analysis(table: Table, request: Request, reading: Reading) -> None:
    if keys := _fewest(table, _varied(table, descriptions.columns_for(table, "outcome", request), request)):
        raise _ask_whether_apart(table, request, keys, reading)


def _has_words(table: Table, column: int, words: Collection[str]) -> bool:
    return any(word in words for word in english_words(table.headers(1)[column]))


def _names_times(table: Table, column: int) -> bool:
    """A few time points, and not a person-time or a duration."""
    is_a_length = _has_words(table, column, ("person", "risk", "duration", "average", "mean"))
    return _has_words(table, column, _OF_TIMES) and not is_a_length and len(set(table.values(column))) <= _MOST_APART


def _parting(table: Table, request: Request, label: int, year: int | None, reading: Reading) -> list[int]:
    """The columns that tell most of a study's repeated rows apart, and leave studies to pool in each part."""
    names = [_name(row, label, year) for row in table.rows]
    repeats = len(names) - len(set(names))

    def parts_them(column: int) -> bool:
        values = table.values(column)
        parted = len(set(zip(names, values, strict=True))) - len(set(names))
        if _has_words(table, column, _OF_PREDICTORS):  # two risk factors' effects are never one
            return parted > 0
        if _names_times(table, column) and parted > max(1, len(names) / 10):
            return True
        return (
            2 * parted > repeats > 1 and 2 * len(set(values)) <= len(values) and _can_be_pooled_apart(table, [column])
        )

    others = [n for n in range(len(table.headers())) if n not in reading.columns] if repeats else []
    return _varied(table, list(filter(parts_them, others)), request)


def ask_about_repeats(table: Table, request: Request, label: int | None, year: int | None, reading: Reading) -> None:
    """Studies come again at a later time, for another risk factor, or in a further block under whatever header."""
    if label is None or request.is_planned or request.cluster or request.columns.get("outcome") == "":
        return
    for column in _parting(table, request, label, year, reading):
        is_stacked = _stands_in_runs(table, column) and None not in table.values(column)
        if is_stacked or _names_times(table, column) or _has_words(table, column, _OF_PREDICTORS):
            raise _ask_whether_apart(table, request, [column], reading)


def _name(row: Row, label: int, year: int | None) -> str:
    return dated(spelt(row.cells[label]), "" if year is None else spelt(row.cells[year]))


def _repeated(table: Table, column: int, year: int | None, cluster: int | None) -> list[str]:
    """The names that are on several rows; or, if the rows have clusters, in several of those."""
    rows = (row for row in table.rows if not is_missing(row.cells[column]))
    places = (
        (_name(row, column, year), row.number if cluster is None else spelt(row.cells[cluster]).lower()) for row in rows
    )
    counts = Counter(each for each, _ in dict.fromkeys(places))
    return [each for each, count in counts.items() if count > 1]


def _stands_in_runs(table: Table, column: int) -> bool:
    """As a study's rows do, and those of a species or a scale do not."""
    values = table.values(column)
    return len(list(groupby(values))) <= 1.2 * len(set(map(str, values)))


def _of_several_years(table: Table, column: int, year: int | None) -> list[str]:
    """The values that cannot each be one paper."""
    years = defaultdict(set)
    for row in table.rows if year is not None else ():
        assert year is not None
        years[spelt(row.cells[column])].add(spelt(row.cells[year]))
    return [value for value, own in years.items() if value and len(own - {""}) > 1]


def _identifiers(table: Table, label: int | None, year: int | None) -> list[int]:
    """The label's column, then any that name or number studies: "Paper ID", but not "Study design"."""
    allowed = {*VOCABULARY["identifiers"], "id", "no", "number", "name", "first", "year", "code", "num", "nr"}
    words = [set(english_words(header)) for header in table.headers(1)]
    named = [
        n for n, own in enumerate(words) if own <= allowed and (own == {"id"} or own & set(VOCABULARY["identifiers"]))
    ]
    named += [n for n, own in enumerate(words) if "id" in own and len(own) == 2 and _stands_in_runs(table, n)]
    named += [n for n in range(len(words)) if descriptions.holds_citations(table, n) and _stands_in_runs(table, n)]
    years = descriptions.headed_as(table, "year")

    def names_studies(column: int) -> bool:
        """ "Study" that is mostly 1, or whose 1 comes in many years, numbers the studies within each paper."""
        counts = Counter(spelt(cell) for cell in table.values(column))
        astray = sum(counts[value] for value in _of_several_years(table, column, year) if looks_numeric(value))
        return column not in years and max(*counts.values(), astray) <= counts.total() / 2

    return list(dict.fromkeys([*([] if label is None else [label]), *filter(names_studies, named)]))


def _grouping_like_the_labels(table: Table, label: int, year: int | None) -> int | None:
    """Such as a column District, where the labels are "School 11-1", "School 11-2" and "School 12-1"."""
    stems = [re.sub(r"\W+\w+\W*$", "", spelt(cell)) for cell in table.values(label)]
    count = len(set(stems))
    for column in range(len(table.headers())) if 1 < count <= len(stems) / 2 else ():
        values = table.values(column)
        if column not in (label, year) and len(set(values)) == len(set(zip(stems, values, strict=True))) == count:
            return column
    return None


def _on_repeats(
    table: Table, request: Request, label: int | None, year: int | None, reading: Reading
) -> Iterator[Note]:
    cluster = table.column(request.cluster) if request.cluster else None
    repeats = {n: _repeated(table, n, year, cluster) for n in _identifiers(table, label, year)}
    if repeating := [n for n, repeated in repeats.items() if repeated]:
        # As a cluster, an author's name would merge that author's papers.
        best = min(repeating, key=lambda n: bool(_of_several_years(table, n, year)))
        note, choices = wording.REPEATED_ACROSS_CLUSTERS, [Choice("cluster", table.name_of(best))]
        if cluster is None:
            parting = _parting(table, request, repeating[0], year, reading)[:1]
            note = wording.REPEATED_IN_PARTS if parting else wording.REPEATED
            choices += [Choice("by", table.name_of(column)) for column in parting]
        yield note.about(repeats[repeating[0]], header=table.headers()[repeating[0]]).offering(*choices)
    elif (
        label is not None and cluster is None and (column := _grouping_like_the_labels(table, label, year)) is not None
    ):
        count = len(set(table.values(column)))
        note = wording.GROUPED_ROWS.about(rows=len(table.rows), groups=count, header=table.headers()[column])
        yield note.offering(Choice("cluster", table.name_of(column)))
    if cluster is not None and (merged := _of_several_years(table, cluster, year)):
        yield wording.YEARS_IN_ONE_CLUSTER.about(merged, header=table.headers()[cluster])


def notes_on_rows(
    table: Table, request: Request, label: int | None, year: int | None, reading: Reading
) -> Iterator[Note]:
    """Of the rows that are pooled."""
    yield from _on_repeats(table, request, label, year, reading)
    for column in descriptions.headed_as(table, "measure")[:1] if reading.kind == "effects" else ():
        names_effects = english_words(table.headers(1)[column]) not in (["measure"], ["metric"])  # those may be scales
        known = {meaning(value).quantity for value in _values(table, column)}
        if names_effects and not known <= {*EFFECTS} and len(known & {*EFFECTS} - {"y"}) < 2:  # two have their note
            measures = [listing(_values(table, each)) for each in _varied(table, [column], request)]
            yield from (wording.MIXED_MEASURES.about(measures=each) for each in measures)
    if request.columns.get("outcome") != "":
        named = [n for n, header in enumerate(table.headers(1)) if header.lower() in ("domain", "measure", "trait")]
        mixed = _varied(table, [*_about_outcomes(table), *named, *_separating(table, request, label)], request)
        for column in mixed[:2]:
            values = listing([value[:40] for value in _values(table, column)], 5)
            note = wording.SEVERAL_OUTCOMES.about(header=table.headers()[column], values=values)
            yield note.offering(Choice("by", table.name_of(column)))
