"""Ready-made effects: whether they are ratios, and which column says how precise they are."""

import re
from dataclasses import replace

import numpy as np

from xlmeta.errors import InputError
from xlmeta.reading import wording
from xlmeta.reading.cells import as_text
from xlmeta.reading.descriptions import headed_as
from xlmeta.reading.questions import Option, Question
from xlmeta.reading.reading import Reading
from xlmeta.reading.request import Request
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import VOCABULARY, meaning
from xlmeta.review.kinds import FOR_SMD_ONLY, measure_for
from xlmeta.review.measures import GIVEN_FOR_LOGS, RATIOS, READY_MADE
from xlmeta.review.notes import Note
from xlmeta.review.roles import Role, is_role
from xlmeta.review.wording import MAYBE_RATIOS
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value
from xlmeta.stats.sizes.rules import PRECISION_ROLES, Columns

_RATIO_SCALES = (*RATIOS, "logOR", "logRR", "logHR")
_OF_STAND_INS = {  # the measures that a column can have, if it is not headed as an effect
    "mean": ("MD", "LOG"),
    "median": ("MD", "LOG"),
    "r": (),
    "percent": ("LOG",),
    "proportion": ("PROPORTION", "LOGIT", "LOG"),
}
_STRAYS = 0.25  # the share of the rows that may be negative in a column of ratios
_FAR_OFF_CENTRE = 0.1
_LOPSIDED = 0.02  # how far from the middle of its interval, as a share of the width, rounding puts an estimate
_LEVEL = re.compile(r"(?<![\d.,])(?:([5-9]\d(?:[.,]\d+)?) ?%|(80|90|95|99)(?![\d.,]))")
_OTHER_LOG = re.compile(r"log[ _]?(?:10|₁₀|2|₂)(?!\d)", re.IGNORECASE)


def _off_centre(columns: Columns, logged: bool) -> float:
    """The typical distance of an estimate from the middle of its interval. NaN if it cannot be told."""
    if not {"y", "low", "high"} <= columns.keys():
        return np.nan
    triples = np.array([columns[role] for role in ("y", "low", "high")])
    triples = triples[:, np.isfinite(triples).all(axis=0) & (triples[1] < triples[2]) & (triples[1] != 0)]
    are_positive = triples.min(axis=0) > 0
    if logged and np.sum(~are_positive) <= _STRAYS * len(are_positive):
        triples = triples[:, are_positive]
    if not triples.size or (logged and triples.min() <= 0):
        return np.nan
    y, low, high = np.log(triples) if logged else triples
    return float(np.median(np.abs((low + high) / 2 - y) / (high - low)))


def _transformed(header: str) -> str | None:
    """The measure of a column that is headed as Fisher's z, or as a logit."""
    words = {word.lower() for word in re.findall(r"[^\W_]+", header)}
    if words & {"fisher", "fishers", "fisherz", "fishersz", "zcor", "zr"}:
        return "ZCOR"
    return "LOGIT" if words & {"logit", "plo"} and not words & {"d", "or", "coefficient", "beta"} else None


def _ask_the_scale(table: Table, request: Request, reading: Reading, stated: set[str], even_on_logs: bool) -> Question:
    ratios = [code for code in RATIOS if code in stated] or ["OR", "RR", "HR"]
    if reading.lead.quantity != "y" and not stated:
        codes, what = ["LOG"], "may need pooling as logs"
    elif even_on_logs:
        codes, what = ratios, "could hold ratios"
    else:
        logs = [f"log{code}" for code in ratios if f"log{code}" in READY_MADE]
        codes, what = [ratios[0], *logs[:1], "GENERIC"], "could hold ratios"

    def words(code: str) -> str:
        plain = {"GENERIC": "The values as they are", "LOG": "The values on the log scale, and the result taken back"}
        return plain.get(code) or f"Each value is the {'' if code in RATIOS else 'log '}{READY_MADE[code].title}"

    why = ": its limits are symmetric on the log scale" if even_on_logs else ""
    options = [Option(words(code), replace(request, measure=code)) for code in codes]
    advice = "Values that are not ratios are pooled as logs by --measure LOG, or as they are by --measure GENERIC."
    doubt = f'The column "{reading.name(table)}" {what}{why}.'
    return Question(table.where, doubt, options, advice)


def is_even_on_logs(columns: Columns) -> bool:
    plain, logged = _off_centre(columns, False), _off_centre(columns, True)
    return bool(plain > _LOPSIDED and logged < plain / 2)


def _is_mostly_positive(values: Array) -> bool:
    """One slip, or one study on another scale, must not settle the scale of all."""
    return bool(np.sum(values <= 0) <= _STRAYS * np.isfinite(values).sum())


def _from_the_sheet(reading: Reading, header: str, stated: set[str], columns: dict[str, Array]) -> str | None:
    """The measure that the effects' header names, or else a column of measures, if the numbers agree with it."""
    if not columns.keys().isdisjoint(FOR_SMD_ONLY):
        return "SMD"
    if reading.lead.scale in _RATIO_SCALES:
        return reading.lead.scale
    only = next(iter(stated)) if len(stated) == 1 and not reading.lead.scale else ""
    has_negatives = np.any(columns["y"] < 0) and not is_even_on_logs(columns)
    are_logs = header == "GIV Mean" or (has_negatives and ("low" in columns or not _is_mostly_positive(columns["y"])))
    if only in RATIOS and f"log{only}" in READY_MADE and are_logs:
        return f"log{only}"
    if only in RATIOS:
        return only if _off_centre(columns, True) < _off_centre(columns, False) / 2 else None
    return only if only in READY_MADE else _transformed(header)


def contradicts(reading: Reading, measure: str) -> bool:
    """Whether the header of ready-made effects says that they are something else. One ratio may stand for another."""
    lead, asked = reading.lead, measure.upper()
    if reading.kind != "effects" or lead.given or asked == "GENERIC":
        return False
    if lead.quantity in _OF_STAND_INS:
        return asked not in _OF_STAND_INS[lead.quantity]
    if not lead.tags.isdisjoint(VOCABULARY["not_comparisons"]) and not lead.scale:
        return asked not in _OF_STAND_INS["proportion"]
    stated, asked = lead.scale.removeprefix("log"), asked.removeprefix("LOG")
    return stated not in ("", "difference", asked) and not (stated in RATIOS and asked in RATIOS)


def _refuse_a_contradiction(table: Table, reading: Reading, measure: str) -> None:
    header, scale = reading.name(table), reading.lead.scale
    if scale in RATIOS and measure not in RATIOS:
        harm = "is not for" if measure in ("LOG", "PROPORTION") else "would pool unlogged"
        raise InputError(
            f'{table.where}: column "{header}" is headed as ratios, which --measure {measure} {harm}. '
            f'Use --measure {scale}; or, if the header is wrong, add --column "y={header}".'
        )
    if contradicts(reading, measure):
        raise InputError(
            f'{table.where}: by its header, column "{header}" does not hold the {READY_MADE[measure].analysed_as} that '
            f'--measure {measure} asks for. Leave that out; or, if the header is wrong, add --column "y={header}".'
        )


def _on_logits(table: Table, header: str, columns: dict[str, Array], request: Request) -> list[Note]:
    """Logits between 0 and 1, limits and all, would be proportions between 50% and 73%."""
    values = np.concatenate([columns[role] for role in ("y", "low", "high") if role in columns])
    if _transformed(header) or np.any((values < 0) | (values > 1)):
        return []
    if "y" in request.columns:
        return [wording.MAYBE_PROPORTIONS.about(header=header)]
    options = [
        Option("The values are proportions, to be pooled as logits", replace(request, measure="PROPORTION")),
        Option("The values are logits already", request.naming(y=header)),
    ]
    raise Question(table.where, f'"{header}" lies between 0 and 1. Does it hold proportions, or their logits?', options)


def _on_an_unnamed_scale(
    table: Table, reading: Reading, columns: dict[str, Array], request: Request, stated: set[str], measure: str
) -> list[Note]:
    """Where neither the user nor the header says that the values are ratios, but they may be."""
    lead, named = reading.lead, {*stated, meaning(table.title).quantity} & set(RATIOS)
    even_on_logs, is_positive = is_even_on_logs(columns), not np.any(columns["y"] <= 0)
    may_be_ratios = is_positive or (measure == "GENERIC" and _is_mostly_positive(columns["y"]))
    if (named and not lead.scale and may_be_ratios) or (
        even_on_logs and lead.quantity not in ("percent", "proportion")
    ):
        raise _ask_the_scale(table, request, reading, named, even_on_logs)
    is_even_as_it_stands = _off_centre(columns, False) < _off_centre(columns, True) / 2
    if is_positive and measure == "GENERIC" and not lead.scale and lead.quantity == "y" and not is_even_as_it_stands:
        return [MAYBE_RATIOS.about(column=f'"{reading.name(table)}"')]
    return []


def settle_measure(
    table: Table, reading: Reading, columns: dict[str, Array], request: Request, stated: set[str]
) -> tuple[str, list[Note]]:
    """The measure, with notes. `stated` are those that the sheet names."""
    header, scale, asked = reading.name(table), reading.lead.scale, request.measure
    if "y" not in columns:  # only odds ratios, to be converted
        return measure_for("effects", asked or "SMD"), []
    measure = measure_for("effects", asked or _from_the_sheet(reading, header, stated, columns))
    notes = [wording.MIXED_MEASURES.about(measures=", ".join(sorted(stated)))] if len(stated) > 1 else []
    if _OTHER_LOG.search(header) and measure != "GENERIC":
        raise InputError(
            f'{table.where}: column "{header}" does not hold natural logs. Convert it and its precision, '
            "or pool it as it stands with --measure GENERIC."
        )
    if asked and "y" not in request.columns:
        measure = f"log{measure}" if scale.startswith("log") and f"log{measure}" in READY_MADE else measure
        _refuse_a_contradiction(table, reading, measure)
    if measure == "LOGIT":
        notes += _on_logits(table, header, columns, request)
    if not asked and measure not in RATIOS and header != "GIV Mean":
        notes += _on_an_unnamed_scale(table, reading, columns, request, stated, measure)
    role = next((r for r in ("v", "se") if r in columns), "")
    if measure in GIVEN_FOR_LOGS and "low" not in columns and role:
        precision = table.headers()[reading.sources[role].column]
        if not re.search("log|ln", precision, re.IGNORECASE):
            what = "ratio" if measure in RATIOS else "value"
            notes.append(wording.PRECISION_OF_LOG.about(header=precision, what=what))
    if "v" in columns and meaning(header).quantity == "mean":
        notes.append(wording.VARIANCE_OF_MEAN)
    return measure, notes


def interval_level(table: Table, reading: Reading) -> float:
    """The level that the limits' headers or cells state, or a column such as "CI level"."""
    ends = ("low", "high", "odds_ratio_low", "odds_ratio_high")
    columns = [source.column for role, source in reading.sources.items() if Role.named(role).quantity in ends]
    if not columns:
        return 0.95
    headers = [table.headers()[column] for column in columns]
    texts = [] if re.search(r"(?<!\d)2[.,]5", headers[0]) else headers  # 2.5% and 97.5% are the ends of 95%
    stated = [match[1] or match[2] for text in texts for match in _LEVEL.finditer(text)]
    for column in (*columns, *headed_as(table, "level")):
        pattern = r"(\d+(?:[.,]\d+)?) ?% ?(?i:CI|CrI)" if column in columns else r"^(\d+(?:[.,]\d+)?) ?%?$"
        stated += [match[1] for cell in table.values(column) if (match := re.search(pattern, as_text(cell)))]
    numbers = (float(each.replace(",", ".")) for each in stated)
    levels = sorted({round(each / 100 if each > 1 else each, 6) for each in numbers})
    if len(levels) > 1 or not all(0 < level < 1 for level in levels):
        raise InputError(
            f"{table.where}: the limits are at different or impossible levels "
            f"({', '.join(f'{100 * level:g}%' for level in levels)}). Name one pair with --column, or give SEs."
        )
    return levels[0] if levels else 0.95


def _ask_which_precision(table: Table, reading: Reading, request: Request, forms: tuple[str, str]) -> Question:
    def option(form: str) -> Option:
        roles = ("y", "low", "high") if form == "low" else ("y", form)
        others = {role: header for role, header in request.columns.items() if not is_role(role)}
        named = {role: table.name_of(reading.sources[role].column) for role in roles}
        return Option(
            f"The precision from {table.cited(reading.sources[form].column)}", replace(request, columns=others | named)
        )

    a, b = (table.cited(reading.sources[form].column) for form in forms)
    return Question(table.where, f"The columns {a} and {b} give different standard errors.", list(map(option, forms)))


def one_precision(
    table: Table, reading: Reading, columns: dict[str, Array], ratio: bool, level: float, request: Request
) -> dict[str, Array]:
    """Keep for each row its variance, or else its SE, or else its limits; and insist that they agree."""
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = {"v": np.sqrt(columns["v"])} if "v" in columns else {}
        errors |= {"se": columns["se"]} if "se" in columns else {}
        if {"low", "high"} <= columns.keys():
            width = np.log(columns["high"] / columns["low"]) if ratio else columns["high"] - columns["low"]
            errors["low"] = width / 2 / critical_value(level)
        if not errors or "y" not in columns:
            return columns
        first, *others = errors
        for other in others:
            apart = np.abs(np.log(errors[first] / errors[other]))
            if np.isfinite(apart).any() and np.median(apart[np.isfinite(apart)]) > 0.2:
                is_doubtful = other == "low" and _off_centre(columns, ratio) > _FAR_OFF_CENTRE
                raise _ask_which_precision(table, reading, request, (first, other) if is_doubtful else (other, first))
    kept = {role: values for role, values in columns.items() if role not in PRECISION_ROLES}
    taken = np.zeros(len(columns["y"]), bool)
    for form in errors:
        roles = ("low", "high") if form == "low" else (form,)
        here = ~taken & ~np.isnan([columns[role] for role in roles]).any(axis=0)
        if here.any() or form == first:
            kept |= {role: np.where(here, columns[role], np.nan) for role in roles}
        taken |= here
    return kept
