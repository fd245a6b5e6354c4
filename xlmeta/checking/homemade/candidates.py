"""The datasets that a workbook may have pooled: by its headers, by its numbers, and by the reader."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from xlmeta.checking.homemade.cells import Book, Sheet, span
from xlmeta.checking.homemade.dataset import UNTRACED, Dataset, Lines, Source, are_usable
from xlmeta.checking.homemade.origins import Origins, may_be
from xlmeta.checking.homemade.recipes import FROM_RAW, READY_MADE, Recipe
from xlmeta.checking.homemade.series import EFFECTS, RATIOS, WEIGHT, WORKING, Series
from xlmeta.errors import InputError
from xlmeta.formats.grid import Grid
from xlmeta.reading.columns import Evidence
from xlmeta.reading.ranking import Ranking
from xlmeta.reading.reading import Standing
from xlmeta.reading.request import Request
from xlmeta.reading.senses import Senses
from xlmeta.reading.tables import find_tables
from xlmeta.stats.numerics.arrays import Array, Flags

_HEADED = {"se": ("se", "sd"), "v": ("var",), "weight": (WEIGHT,), "low": ("low",), "high": ("high",)}
_OTHER_ARM = str.maketrans("12", "21")
_MOST_IN_A_TABLE, _MOST_PAIRS, _MOST_READ = 80, 40, (300, 80)


def _tables(series: Sequence[Series]) -> Iterator[tuple[Lines, list[Series]]]:
    """Each set of rows that several series share, with all the series that cover it."""
    by_sheet: dict[int, list[Series]] = defaultdict(list)
    for each in series:
        by_sheet[id(each.sheet)].append(each)
    for own in by_sheet.values():
        spans = list(dict.fromkeys(each.rows for each in own))
        named = list(dict.fromkeys(each.rows for each in own if each.quantity))[:30]
        shared = (
            tuple(sorted(set(one).intersection(other))) for one, other in product(named, named) if one[0] == other[0]
        )
        for rows in dict.fromkeys([*spans, *shared]):
            near = (each for each in own if each.rows[0] <= rows[0] and rows[-1] <= each.rows[-1])
            table = [each for each in near if each.covers(rows)]
            if len(table) > 1 and len(rows) > 1:
                yield rows, table[:_MOST_IN_A_TABLE]


def _dataset(recipe: Recipe, sources: Sequence[Source], is_named: bool) -> Iterator[Dataset]:
    with np.errstate(all="ignore"):
        effects, variances = recipe.forms(*(each.values for each in sources))
    roles = dict(zip(recipe.roles, sources, strict=True))
    if recipe.level:
        variances = variances[:2]  # from the whole width, by 3.92 or by the exact quantile
    for y, v in product(effects, variances):
        if are_usable(y, v) and np.ptp(y) > 0:
            yield Dataset(y, v, recipe, roles, is_named=is_named)


def _are_all_there(rows: Lines, chosen: Sequence[Series]) -> bool:
    return len(set.intersection(*(set(each.rows) for each in chosen))) == len(rows)


def _by_headers(rows: Lines, table: Sequence[Series]) -> Iterator[Dataset]:
    for effects in (each for each in table if each.quantity in EFFECTS):
        for recipe in (each for each in READY_MADE if may_be("y", effects, each)):
            if recipe.link == "log" and effects.quantity not in RATIOS and "low" not in recipe.roles:
                continue
            columns = [
                [each for each in table if each.quantity in _HEADED[role] and may_be(role, each, recipe)]
                for role in recipe.roles[1:]
            ]
            nearest = [sorted(each, key=lambda other: abs(other.line - effects.line - 0.5))[:2] for each in columns]
            for precisions in product(*nearest):
                if _are_all_there(rows, [effects, *precisions]) and not (
                    precisions[0].quantity == "sd" and any(each.quantity in ("n", "se") for each in table)
                ):
                    yield from _dataset(recipe, [Source(each, rows) for each in (effects, *precisions)], True)


def _is_among(values: Array, known: Array) -> Flags:
    """`known` is sorted, and not empty."""
    nearest = np.clip(np.searchsorted(known, values), 1, len(known) - 1)
    gap = np.minimum(np.abs(known[nearest] - values), np.abs(known[nearest - 1] - values))
    return np.asarray(gap <= 1e-10 * np.abs(values))


def _by_numbers(rows: Lines, table: Sequence[Series], known: Array) -> Iterator[Dataset]:
    """Pairs whose weighted mean, or weighted sum, stands somewhere in the workbook to ten digits."""
    columns = np.array([each.at(rows) for each in table])
    for recipe in (each for each in READY_MADE if len(each.roles) == 2):
        with np.errstate(all="ignore"):
            (effects,), (variances,) = recipe.forms(columns, columns)
            weights = 1 / variances
            sums = effects @ weights.T
            is_found = _is_among(sums / weights.sum(axis=1), known) | _is_among(sums, known)
        for first, second in np.argwhere(is_found):
            chosen = table[first], table[second]
            fits = all(may_be(role, each, recipe) for role, each in zip(recipe.roles, chosen, strict=True))
            is_even = np.ptp(columns[second]) == 0
            if (
                fits
                and first != second
                and not is_even
                and _are_all_there(rows, chosen)
                and chosen[0].quantity != WORKING
            ):
                yield from _dataset(recipe, [Source(each, rows) for each in chosen], False)


def _is_misread(data: Dataset, table: Sequence[Series]) -> bool:
    """Its variances are what the sheet itself calls standard errors, or its effects what it calls ratios."""
    rows = data.lead.rows
    slack = sum(source.series.rounding for source in data.sources.values())
    for series in table:
        values = series.at(rows)
        taken = {"se": data.v, "var": np.sqrt(data.v)} | dict.fromkeys(RATIOS, data.y)
        if series.quantity in taken and np.allclose(
            taken[series.quantity], values, rtol=1e-3 if slack else 1e-9, atol=0
        ):
            is_input = not series.is_live or series.quantity in RATIOS
            is_first = series.line <= min(source.series.line for source in list(data.sources.values())[1:])
            if series.quantity in RATIOS and values.min() <= 0:
                continue
            if is_input and (is_first or series.quantity in RATIOS):
                return True
    return False


def _doubt_about(data: Dataset, table: Sequence[Series]) -> str:
    """Of studies that are taken as they stand."""
    computed = (span(cells) for each in data.sources.values() if (cells := each.computed))
    if places := " and ".join(computed):
        return f"the formulas in {places} {UNTRACED}"
    role, source = list(data.sources.items())[-1]
    if role == "se" and source.series.quantity == "sd" and any(each.quantity == "n" for each in table):
        return f"the sheet uses {source.series} as standard errors, and their header says standard deviations"
    if role not in ("v", "weight") or source.series.quantity in _HEADED[role]:
        return ""
    used_as = "variances" if role == "v" else "inverse variances"
    return f"the sheet uses {source.series} as {used_as}, and no header says that they are"


def _stops_short(data: Dataset) -> bool:
    """One study has its data, but the working was never filled in beside it."""
    with_data = set.intersection(*(set(each.series.rows) for each in data.sources.values()))
    lacking = with_data - set(data.lead.rows)
    working = [each.series for each in data.working if each.rows == data.lead.rows]
    return len(lacking) == 1 and any((*lacking, each.line) not in each.sheet.values for each in working)


def _vouched_for(data: Dataset, origins: Origins, table: Sequence[Series]) -> Iterator[Dataset]:
    """The dataset as its inputs give it, or else as it stands, unless it is only working from other precisions."""
    traced, has_a_slip = origins.traced(data)
    if traced and _stops_short(traced):
        return
    if traced:
        yield replace(traced, doubt=_doubt_about(traced, table))
        if has_a_slip or any(each.series.is_live for each in data.sources.values()):
            return
    role, source = list(data.sources.items())[-1]
    others = [each for each in table if each is not source.series and each.quantity != WORKING]
    headed = {each.quantity for each in others}
    is_working = role == "weight" or source.series.quantity == WORKING
    if is_working and headed & {"se", "var"} and not _is_a_method(source, others):
        return
    if not headed & {"se", "var", "high"} or not origins.uses_a_pooled_figure(source):
        yield replace(data, doubt=_doubt_about(data, table))


def _is_a_method(weights: Source, others: Sequence[Series]) -> bool:
    """Weights that are a mere power of one column, as 1/SE and n are, are a mistake. Other formulas may be meant."""
    powers = (each.at(weights.rows) ** power for each in others for power in (1, 2, -1, -2, -4, -0.5))
    is_a_power = any(np.allclose(weights.values, each, rtol=1e-9, atol=0) for each in powers)
    return weights.series.quantity == WEIGHT and weights.series.is_live and not is_a_power


def _preference(data: Dataset) -> tuple[bool, ...]:
    return bool(data.doubt), data.recipe.is_ready_made, not data.mistake, not data.is_named


def _distinct(datasets: Iterable[Dataset]) -> list[Dataset]:
    """Of those that hold the same numbers, the one that is best vouched for."""
    found: dict[tuple[str, bytes], Dataset] = {}
    for data in sorted(datasets, key=_preference):
        numbers = np.sort(data.y + 1j * data.v).astype(np.complex64)
        exact = f"{data.v.sum():.10g}"
        key = data.sheet + exact, numbers.tobytes()
        found[key] = replace(found[key], is_named=found[key].is_named or data.is_named) if key in found else data
    return list(found.values())


def find_datasets(series: Sequence[Series], origins: Origins, figures: Iterable[float]) -> list[Dataset]:
    """`figures` are the workbook's lone numbers."""
    known = np.array(sorted({-np.inf, np.inf, *(x for x in figures if float(f"{x:.7g}") != x)}))
    found: list[Dataset] = []
    every_pair: list[Dataset] = []
    for rows, table in _tables(series):
        pairs = _distinct([*_by_headers(rows, table), *_by_numbers(rows, table, known)])
        pairs = [each for each in pairs if not _is_misread(each, table)][:_MOST_PAIRS]
        own = [each for data in pairs for each in _vouched_for(data, origins, table)]
        sure = [each for each in own if not each.doubt]
        found += [each for each in own if not each.doubt or each.is_named or not any(map(each.shares_effects, sure))]
        every_pair += pairs
    sure = _distinct(each for each in found if not each.doubt)
    picked = [part for data in every_pair for whole in sure for part in _as_part_of(data, whole)]
    doubtful = [each for each in found if each.doubt and not any(_is_a_copy(each, other) for other in (*sure, *picked))]
    return _distinct([*sure, *picked, *doubtful])


def _as_part_of(data: Dataset, whole: Dataset) -> Iterator[Dataset]:
    """Formulas may pick a subgroup's studies out into columns of their own."""
    if data.lead.series.is_live and len(data.y) + 1 < len(whole.y) <= _MOST_READ[0]:
        same = np.isclose(whole.y[:, None], data.y, 1e-9, 0) & np.isclose(whole.v[:, None], data.v, 1e-9, 0)
        if same.any(axis=0).all() and same.any(axis=1).sum() == len(data.y):
            yield whole.only(
                np.asarray(same.any(axis=1)), f"those that {data.lead.cells[0]} and the cells after it pick"
            )


def _is_a_copy(one: Dataset, other: Dataset) -> bool:
    return one.shares_effects(other) and np.allclose(np.sort(one.v), np.sort(other.v), rtol=1e-9, atol=0)


def _grid(sheet: Sheet) -> Grid:
    """The typed cells near its corner."""
    places = [place for place in sheet.values if place not in sheet.formulas or place in sheet.words]
    places = [(row, column) for row, column in places if row <= _MOST_READ[0] and column <= _MOST_READ[1]]
    height, width = (max(each, default=0) for each in ([row for row, _ in places], [column for _, column in places]))
    rows: list[list[object]] = [[None] * width for _ in range(height)]
    for row, column in places:
        rows[row - 1][column - 1] = sheet.values[row, column]
    return Grid(sheet.name, rows)


def _raw_readings(book: Book, sheet: Sheet, series: Sequence[Series]) -> Iterator[dict[str, Source]]:
    for table in find_tables(_grid(sheet), ""):
        evidence = Evidence(table)
        for reading in Ranking(Senses(evidence), Request()).named[:3]:
            numbers = {role: evidence.numbers(source) for role, source in reading.sources.items()}
            is_study = np.isfinite(list(numbers.values())).all(axis=0)
            lines = {role: table.left + source.column + 1 for role, source in reading.sources.items()}
            results = [each for each in series if each.sheet is sheet and each.line in lines.values()]
            rows = np.array([row.number for row in table.rows])
            is_study &= np.array([not results or any(each.covers((row,)) for each in results) for row in rows.tolist()])
            if reading.standing <= Standing.OPEN and is_study.sum() > 1:
                sources = {}
                for role, line in lines.items():
                    own = Series(book, sheet, line, tuple(rows[is_study].tolist()), "", table.header_at, "")
                    own.values, own.rounding = numbers[role][is_study], 0.0  # the reader has split cells such as 12/48
                    sources[role] = Source(own, own.rows)
                yield sources


def read_datasets(book: Book, series: Sequence[Series]) -> list[Dataset]:
    """From raw data, for a sheet that shows no effects of its own. Either arm may have come first."""
    found: list[Dataset] = []
    for sheet in book.sheets.values():
        try:
            readings = list(_raw_readings(book, sheet, series))
        except InputError:
            continue
        for sources, recipe in product(readings, FROM_RAW):
            for arms in dict.fromkeys([recipe.roles, tuple(role.translate(_OTHER_ARM) for role in recipe.roles)]):
                if set(arms) <= set(sources):
                    found += _dataset(recipe, [sources[role] for role in arms], True)
    return _distinct(found)
