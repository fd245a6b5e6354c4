"""Columns that tell one analysis from another, and those that show one study on several rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

from xlmeta.errors import listing
from xlmeta.reading import descriptions, wording
from xlmeta.reading.cells import is_missing, looks_numeric
from xlmeta.reading.parts import groups, spelt
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table, has_numbers
from xlmeta.reading.vocabulary import VOCABULARY, english_words
from xlmeta.review.notes import Choice, Note

_OUTCOME_WORDS = {"outcome", "outcomes", "endpoint"}
_APPRAISAL = {"bias", "rob", "risk", "incomplete", "blinding", "reporting", "assessment", "missing", "quality"}
_OF_A_COCHRANE_EXPORT = {"Analysis number", "Outcome key"}  # whose analyses are never pooled together
_MOST_OFFERED = 3
_MOST_LISTED_WHOLE = 5  # outcomes, each of which is then offered alone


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
    """Most rows would have others to be pooled with."""
    counts = _combinations(table, columns)
    return 2 * sum(count for count in counts.values() if count > 1) > counts.total()


def _apart(table: Table, request: Request, columns: Sequence[int]) -> Option:
    by = (*request.by, *map(table.name_of, columns))
    return Option(f"A separate analysis for each value of {table.quoted(columns)}", replace(request, by=by))


def finer_analyses(table: Table, request: Request, label: int | None) -> list[Option]:
    """For rows that may be pooled, as many reviews do, but that some column also tells apart."""
    columns = [] if request.columns.get("outcome") == "" else _separating(table, request, label)
    return [_apart(table, request, [n]) for n in columns if _can_be_pooled_apart(table, [n])][:_MOST_OFFERED]


def ask_which_analysis(table: Table, request: Request) -> None:
    keys = _fewest(table, _varied(table, descriptions.columns_for(table, "outcome", request), request))
    if not keys:
        return
    options = [_apart(table, request, keys)]
    if _OF_A_COCHRANE_EXPORT.isdisjoint(table.headers()):
        words = f"One analysis of all the rows, whatever their {table.quoted(keys)}"
        stand_apart = _can_be_pooled_apart(table, keys)
        together = Option(words, request.naming(outcome=""), is_far_fetched=stand_apart)
        options = [*options, together] if stand_apart else [together, *options]
    analyses = _combinations(table, keys)
    alone = len(analyses) if len(analyses) <= _MOST_LISTED_WHOLE else _MOST_OFFERED
    for values, _ in analyses.most_common(alone) if not request.by else ():
        only = dict(zip(map(table.name_of, keys), values, strict=True))
        options.append(Option(f"Only the rows where {table.quoted(keys)} is {' / '.join(values)}", request.only(only)))
    shown = listing([" / ".join(values)[:80] for values in analyses], 20)
    raise Question(table.where, f"By {table.quoted(keys)} it holds {len(analyses)} analyses: {shown}.", options)


def _repeated(table: Table, column: int, year: int | None, cluster: int | None) -> list[str]:
    """The names that are on several rows; or, if the rows have clusters, in several of those."""

    def name(cells: list[object]) -> str:
        label, date = spelt(cells[column]), "" if year is None else spelt(cells[year])
        return label if date in label else f"{label} {date}"

    rows = (row for row in table.rows if not is_missing(row.cells[column]))
    places = ((name(row.cells), row.number if cluster is None else spelt(row.cells[cluster]).lower()) for row in rows)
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


def notes_on_rows(table: Table, request: Request, label: int | None, year: int | None) -> Iterator[Note]:
    """Of the rows that are studies."""
    cluster = table.column(request.cluster) if request.cluster else None
    repeats = {n: _repeated(table, n, year, cluster) for n in _identifiers(table, label, year)}
    if repeating := [n for n, repeated in repeats.items() if repeated]:
        note = wording.REPEATED if cluster is None else wording.REPEATED_ACROSS_CLUSTERS
        # As a cluster, an author's name would merge that author's papers.
        best = min(repeating, key=lambda n: bool(_of_several_years(table, n, year)))
        yield note.about(repeats[repeating[0]], header=table.headers()[repeating[0]]).offering(
            Choice("cluster", table.name_of(best))
        )
    if cluster is not None and (merged := _of_several_years(table, cluster, year)):
        yield wording.YEARS_IN_ONE_CLUSTER.about(merged, header=table.headers()[cluster])
    if request.columns.get("outcome") != "":
        named = [n for n, header in enumerate(table.headers(1)) if header.lower() in ("domain", "measure", "trait")]
        mixed = _varied(table, [*_about_outcomes(table), *named, *_separating(table, request, label)], request)
        for column in mixed[:2]:
            values = listing([value[:40] for value in _values(table, column)], 5)
            note = wording.SEVERAL_OUTCOMES.about(header=table.headers()[column], values=values)
            yield note.offering(Choice("by", table.name_of(column)))
