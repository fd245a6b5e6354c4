"""Ready-made effects: whether they are ratios, and which column says how precise they are."""

import re

import numpy as np

from xlmeta.errors import InputError
from xlmeta.reading import wording
from xlmeta.reading.candidates import RATIO_SCALES
from xlmeta.reading.cells import as_text
from xlmeta.reading.descriptions import headed_as
from xlmeta.reading.roles import Reading
from xlmeta.reading.tables import Table
from xlmeta.reading.vocabulary import meaning
from xlmeta.review.kinds import measure_for
from xlmeta.review.measures import RATIOS
from xlmeta.review.notes import Note
from xlmeta.review.wording import MAYBE_RATIOS
from xlmeta.stats.numerics.arrays import Array
from xlmeta.stats.numerics.distributions import critical_value

_LOPSIDED = 0.02  # how far from the middle of its interval, as a share of the width, rounding puts an estimate
_LEVEL = re.compile(r"(?<![\d.,])(?:([5-9]\d(?:[.,]\d+)?) ?%|(80|90|95|99)(?![\d.,]))")
_OTHER_LOG = re.compile(r"log[ _]?(?:10|₁₀|2|₂)(?!\d)", re.IGNORECASE)


def _off_centre(columns: dict[str, Array], logged: bool) -> float:
    """The typical distance of an estimate from the middle of its interval. NaN if it cannot be told."""
    if "low" not in columns:
        return np.nan
    triples = np.array([columns[role] for role in ("y", "low", "high")])
    triples = triples[:, np.isfinite(triples).all(axis=0) & (triples[1] < triples[2]) & (triples[1] != 0)]
    if not triples.size or (logged and triples.min() <= 0):
        return np.nan
    y, low, high = np.log(triples) if logged else triples
    return float(np.median(np.abs((low + high) / 2 - y) / (high - low)))


def _declared(table: Table) -> set[str]:
    """The measures that a column such as "Measure" names, or any column that holds only the names of ratios."""
    found, headed = set(), headed_as(table, "measure")
    for column in range(len(table.headers())):
        texts = list(dict.fromkeys(cell for cell in table.values(column) if isinstance(cell, str)))[:20]
        said = [meaning(text) for text in texts]
        if column in headed or all(each.exact and each.quantity in RATIOS for each in said):
            found |= {each.quantity for each in said if each.quantity in (*RATIO_SCALES, "difference")}
    return found


def _transformed(header: str) -> str | None:
    """The measure of a column that is headed as Fisher's z, or as a logit."""
    words = {word.lower() for word in re.findall(r"[^\W_]+", header)}
    if words & {"fisher", "fishers", "fisherz", "fishersz", "zcor", "zr"}:
        return "ZCOR"
    return "LOGIT" if words & {"logit", "plo"} and not words & {"d", "or", "coefficient", "beta"} else None


def settle_measure(
    table: Table, reading: Reading, columns: dict[str, Array], asked: str | None, insisted: bool
) -> tuple[str, list[Note]]:
    """The measure, with notes. `insisted` says that the user named the effects' column too."""
    header, scale = table.headers()[reading.sources["y"].column], reading.scale
    measure = measure_for("effects", asked or (scale if scale in RATIO_SCALES else _transformed(header)))
    declared = _declared(table)
    notes = [wording.MIXED_MEASURES.about(measures=", ".join(sorted(declared)))] if len(declared) > 1 else []
    if _OTHER_LOG.search(header) and measure != "GENERIC":
        raise InputError(
            f'{table.where}: column "{header}" does not hold natural logs. Convert it and its precision, '
            "or pool it as it stands with --measure GENERIC."
        )
    if scale.startswith("log") and measure in RATIOS and not insisted:
        measure = f"log{measure}"
    if scale in RATIOS and measure not in RATIOS and not insisted:
        raise InputError(
            f'{table.where}: column "{header}" is headed as ratios, which --measure {measure} would pool unlogged. '
            f'Use --measure {scale}; or, if it does hold logs, add --column "y={header}".'
        )
    plain, logged = _off_centre(columns, False), _off_centre(columns, True)
    positive = bool(np.nanmin(columns["y"], initial=1) > 0)
    if not asked and measure not in RATIOS and positive:
        named = not {*declared, meaning(table.title).quantity}.isdisjoint(RATIOS)
        if (plain > _LOPSIDED and logged < plain / 2) or (named and not scale):
            why = ": its limits are symmetric on the log scale" if logged < plain else ""
            raise InputError(
                f'{table.where}: column "{header}" could hold ratios{why}. Say which: --measure OR, RR or HR for '
                "ratios; logOR, logRR or logHR for their logs; or GENERIC to pool the values as they are."
            )
        if measure == "GENERIC" and not scale and meaning(header).quantity == "y" and not plain < logged / 2:
            notes.append(MAYBE_RATIOS.about(column=f'"{header}"'))
    if measure in RATIOS and "low" not in columns:
        precision = table.headers()[reading.sources["v" if "v" in columns else "se"].column]
        if not re.search("log|ln", precision, re.IGNORECASE):
            notes.append(wording.PRECISION_OF_LOG.about(header=precision))
    if "v" in columns and meaning(header).quantity == "mean":
        notes.append(wording.VARIANCE_OF_MEAN)
    return measure, notes


def interval_level(table: Table, reading: Reading) -> float:
    """The level that the limits' headers or cells state, or a column such as "CI level"."""
    if "low" not in reading.sources:
        return 0.95
    columns = [reading.sources[role].column for role in ("low", "high")]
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


def one_precision(
    table: Table, reading: Reading, columns: dict[str, Array], ratio: bool, level: float
) -> dict[str, Array]:
    """Keep for each row its variance, or else its SE, or else its limits; and insist that they agree."""
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = {"v": np.sqrt(columns["v"])} if "v" in columns else {}
        errors |= {"se": columns["se"]} if "se" in columns else {}
        if "low" in columns:
            width = np.log(columns["high"] / columns["low"]) if ratio else columns["high"] - columns["low"]
            errors["low"] = width / 2 / critical_value(level)
        first, *others = errors
        for other in others:
            apart = np.abs(np.log(errors[first] / errors[other]))
            if np.isfinite(apart).any() and np.median(apart[np.isfinite(apart)]) > 0.2:
                a, b = (table.headers()[reading.sources[role].column] for role in (first, other))
                raise InputError(
                    f'{table.where}: columns "{a}" and "{b}" give different standard errors. Say which to use: '
                    f'--column "{first}={a}" or --column "{other}={b}".'
                )
    kept, taken = {"y": columns["y"]}, np.zeros(len(columns["y"]), bool)
    for form in errors:
        roles = ("low", "high") if form == "low" else (form,)
        here = ~taken & ~np.isnan([columns[role] for role in roles]).any(axis=0)
        if here.any() or form == first:
            kept |= {role: np.where(here, columns[role], np.nan) for role in roles}
        taken |= here
    return kept
