"""The exports that are tables: a data package's three files, and RevMan 5's one."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from xlmeta.checking.cochrane import stated
from xlmeta.checking.cochrane.stated import Figures, Outcome, Study, Total, level_in, measure_code, numbers_in
from xlmeta.errors import InputError
from xlmeta.formats.grid import Grid
from xlmeta.reading.cells import as_text
from xlmeta.reading.exports import DATA_ROWS, SETTINGS, SUBGROUPS
from xlmeta.reading.text import text_grid

# Headers, in lower case.
_PACKAGE_RESULT = {"estimate": "mean", "ci_low": "ci start", "ci_high": "ci end", "weight": "weight"}
_PACKAGE_COUNTS = {
    "events1": "experimental cases",
    "n1": "experimental n",
    "events2": "control cases",
    "n2": "control n",
}
_PACKAGE_DATA = _PACKAGE_COUNTS | {
    "mean1": "experimental mean",
    "sd1": "experimental sd",
    "mean2": "control mean",
    "sd2": "control sd",
    "y": "giv mean",
    "se": "giv se",
    "o_minus_e": "o-e",
    "variance": "variance",
}
_PACKAGE_TOTAL = (_PACKAGE_RESULT | _PACKAGE_COUNTS) | {
    "pi_low": "pi start",
    "pi_high": "pi end",
    "tau2": "heterogeneity tau²",
    "tau2_low": "tau² ci start",
    "tau2_high": "tau² ci end",
    "q": "heterogeneity chi²",
    "df": "heterogeneity df",
    "q_p_value": "heterogeneity p",
    "i2": "heterogeneity i²",
    "z": "effect z",
    "t": "effect t",
    "p_value": "effect p",
    "between_q": "subgroup chi²",
    "between_df": "subgroup df",
    "between_p_value": "subgroup p",
    "between_i2": "subgroup i²",
}
_REVMAN_RESULT = {"estimate": "effect estimate", "ci_low": "ci start", "ci_high": "ci end", "weight": "weight"}
_REVMAN_COUNTS = {"events1": "events 1", "n1": "total 1", "events2": "events 2", "n2": "total 2"}
_REVMAN_DATA = _REVMAN_COUNTS | {
    "mean1": "mean 1",
    "sd1": "sd 1",
    "mean2": "mean 2",
    "sd2": "sd 2",
    "y": "effect estimate",
    "se": "se",
    "o_minus_e": "o-e",
    "variance": "var",
}
_REVMAN_TOTAL = (_REVMAN_RESULT | _REVMAN_COUNTS) | {
    "tau2": "tau²",
    "q": "q",
    "df": "df",
    "q_p_value": "p(q)",
    "i2": "i²(q)",
    "z": "z",
    "p_value": "p(z)",
    "between_q": "qint",
    "between_p_value": "p(qint)",
    "between_i2": "i²(qint)",
}
_REVMAN_NUMBERS = ("comparison number", "outcome number", "subgroup number")
_DATA_TYPES = {  # by how their names start
    "dic": stated.COUNTS,
    "con": stated.MEANS,
    "contrast": stated.EFFECTS,
    "inv": stated.EFFECTS,
    "gen": stated.EFFECTS,
    "giv": stated.EFFECTS,
    "o-e": stated.LOG_RANK,
    "ipd": stated.LOG_RANK,
    "oe": stated.LOG_RANK,
}


class Record(NamedTuple):
    place: str
    cells: Mapping[str, str]

    def text(self, header: str) -> str:
        return self.cells.get(header, "").strip()

    def is_on(self, header: str) -> bool:
        return self.text(header).lower() == "true"

    def numbers(self, names: Mapping[str, str]) -> Figures:
        return numbers_in(self.cells, names, self.place)

    @property
    def analysis(self) -> str:
        return f"{self.text('analysis group')}.{self.text('analysis number')}"


def _headers(grid: Grid) -> list[str]:
    return [as_text(cell).strip().lower() for cell in grid.rows[0]] if grid.rows else []


def _records(grid: Grid, name: str, needed: tuple[str, ...]) -> Iterator[Record]:
    headers = _headers(grid)
    for missing in (header for header in needed if header not in headers):
        raise InputError(f'{name} has no column "{missing}". Export the review again, with all its columns.')
    for number, row in enumerate(grid.rows[1:], 2):
        if any(cell is not None for cell in row):
            yield Record(f"{name}, row {number}", dict(zip(headers, map(as_text, row), strict=False)))


def _data_type(words: str) -> str:
    starts = [start for start in _DATA_TYPES if words.lower().startswith(start)]
    return _DATA_TYPES[max(starts, key=len)] if starts else ""


def _method(record: Record) -> str:
    words = (record.text("statistical method") or record.text("method")).upper()
    return "PETO" if "PETO" in words else words.replace("-", "") or "IV"


def _is_random(record: Record) -> bool:
    return record.text("analysis model").lower().startswith("random")


def _package_outcome(record: Record) -> Outcome:
    level = record.text("ci/pi level") or record.text("estimate ci")
    outcome = Outcome(
        record.analysis,
        record.text("analysis name"),
        _data_type(record.text("data type")),
        _method(record),
        measure_code(record.text("effect measure")),
        record.is_on("log-scale data"),
        (record.text("heterogeneity estimator") or "DL") if _is_random(record) else "FE",
        "revman" if "ci method" in record.cells else "revman5",  # the choice of interval came with the new methods
        level_in(level, record.place),
        level_in(record.text("study ci") or level, record.place),
        record.text("ci method").upper() == "HKSJ",
        record.is_on("swap event and non-event"),
    )
    figures = record.numbers(_PACKAGE_TOTAL)
    if not record.is_on("overall estimates"):
        figures = {key: figure for key, figure in figures.items() if key.startswith("between_")}
    outcome.overall = Total("", record.place, figures)
    return outcome


def package_outcomes(files: Mapping[str, bytes], name: str) -> list[Outcome]:
    def records(ending: str, *needed: str) -> Iterator[Record]:
        paths = [path for path in files if path.endswith(ending)]
        if len(paths) != 1:
            raise InputError(f"{name} is not one whole Cochrane data package, which has one file ending in {ending}.")
        grid = text_grid(files[paths[0]], ending, None)
        return _records(grid, ending, ("analysis group", "analysis number", *needed))

    def outcome_of(record: Record) -> Outcome:
        if record.analysis not in outcomes:
            raise InputError(f"{name}, {record.place}: analysis {record.analysis} is not in {SETTINGS}.")
        return outcomes[record.analysis]

    def subgroup_of(record: Record) -> str:
        return record.text("subgroup number" if are_numbered else "subgroup")

    settings = records(SETTINGS, "data type", "effect measure", "analysis model", "overall estimates", "mean")
    outcomes = {record.analysis: _package_outcome(record) for record in settings}
    studies = list(records(DATA_ROWS, "study", "subgroup"))
    are_numbered = all("subgroup number" in record.cells for record in studies)
    for record in studies:
        use = record.text("applicability")
        data, figures = record.numbers(_PACKAGE_DATA), record.numbers(_PACKAGE_RESULT)
        in_totals = use != "SUBGROUP_ONLY", use != "OVERALL_ONLY"
        study = Study(record.text("study"), record.place, data, figures, subgroup_of(record), *in_totals)
        outcome_of(record).studies.append(study)
    has_subgroups = any(record.text("subgroup") for record in studies)
    for record in records(SUBGROUPS, "subgroup", "mean") if has_subgroups else ():
        total = Total(record.text("subgroup"), record.place, record.numbers(_PACKAGE_TOTAL))
        outcome_of(record).subgroups[subgroup_of(record)] = total
    return list(outcomes.values())


def is_revman_table(grid: Grid) -> bool:
    return {*_REVMAN_NUMBERS, "name"} <= set(_headers(grid))


def _revman_outcome(record: Record, number: str) -> Outcome:
    measure = measure_code(record.text("effect measure"))
    return Outcome(
        number,
        record.text("name"),
        _data_type(record.text("data type")),
        _method(record),
        measure,
        measure in ("OR", "RR", "HR") or "ratio" in measure.lower(),
        "DL" if _is_random(record) else "FE",
        "revman5",
        overall=Total("", record.place, record.numbers(_REVMAN_TOTAL)),
    )


def revman_outcomes(grid: Grid, name: str) -> list[Outcome]:
    """The first row of each comparison, outcome and subgroup is its own. The rest are studies."""
    outcomes: dict[str, Outcome] = {}
    for record in _records(grid, name, ("data type", "effect measure", "analysis model", "effect estimate")):
        comparison, own, subgroup = map(record.text, _REVMAN_NUMBERS)
        number = f"{comparison}.{own}"
        if own == "0":
            continue
        if number not in outcomes:
            outcomes[number] = _revman_outcome(record, number)
        elif subgroup != "0" and subgroup not in outcomes[number].subgroups:
            outcomes[number].subgroups[subgroup] = Total(
                record.text("name"), record.place, record.numbers(_REVMAN_TOTAL)
            )
        else:
            data, figures = record.numbers(_REVMAN_DATA), record.numbers(_REVMAN_RESULT)
            if outcomes[number].is_ratio and "y" in data:
                data["ratio"] = data.pop("y")
            outcomes[number].studies.append(Study(record.text("name"), record.place, data, figures, subgroup))
    return list(outcomes.values())
