"""Holds each figure of an export against its recomputation."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from xlmeta.checking.cochrane.recomputing import Recomputed, Result, between
from xlmeta.checking.cochrane.stated import FIGURES, Figures, Outcome, Total
from xlmeta.checking.printed import Printed
from xlmeta.checking.report import Finding, Report
from xlmeta.errors import InputError, listing
from xlmeta.stats.numerics.arrays import Rows

_CLOSE = 2e-5  # older packages round the studies' data to six decimals
_CLOSE_IF_ITERATED = 2e-3  # RevMan stops its search for REML's tau² early
_OF_SEVERAL = ("tau2", "tau2_low", "tau2_high", "q", "q_p_value", "i2", "t", "pi_low", "pi_high")
_P_OF_Z = "Beside an HKSJ interval RevMan gives the p-value of the z test, not of the t test"


def _value(figures: Figures, key: str) -> float:
    return figures[key].value if key in figures else 0.0


def _has_estimate(figures: Figures) -> bool:
    """RevMan writes zeros where it has worked nothing out."""
    return any(_value(figures, key) for key in ("estimate", "ci_low", "ci_high"))


class _Comparison:
    """Of one outcome."""

    def __init__(self, outcome: Outcome, report: Report, conventions: Counter[str]) -> None:
        self.outcome, self.report, self.conventions = outcome, report, conventions
        self.recomputed = Recomputed(outcome)
        self.closeness = _CLOSE_IF_ITERATED if outcome.estimator == "REML" else _CLOSE
        self.sizes: list[float] = []  # the number of studies in each result

    def _agrees(self, key: str, shown: Printed, right: Mapping[str, float]) -> bool:
        if key in ("events1", "n1", "events2", "n2", "df", "between_df"):
            return shown.value == right[key]
        units = {"weight": 1.0, "i2": 100.0, "between_i2": 100.0, "p_value": 0.0, "tau2": right.get("se", 0.0) ** 2}
        unit = right["ci_high"] - right["estimate"] if key.startswith(("estimate", "ci", "pi")) else units.get(key, 1.0)
        size = abs(right[key]) * (max(1.0, right.get("z", 1.0)) ** 2 if key == "p_value" else 1.0)
        rounding = min(shown.rounding, 5e-7)  # it drops trailing zeros, so 0.5 is not a figure of one decimal
        return abs(shown.value - right[key]) <= rounding + self.closeness * (size + min(unit, size + 1)) + 1e-15

    def hold(self, place: str, subject: str, figures: Figures, right: Mapping[str, float]) -> None:
        keys = [key for key in figures if key in right]
        wrong = [key for key in keys if not self._agrees(key, figures[key], right)]
        self.report.checked += len(keys) - len(wrong)
        if wrong:
            said = [f"{FIGURES[key]} is {figures[key].value:.7g} and should be {right[key]:.7g}" for key in wrong]
            lead = f"analysis {self.outcome.number}, {subject}, does not follow from its data and settings"
            self.report.differences.append(Finding(place, f"{lead}: {listing(said, 3)}."))

    def _total(self, total: Total, members: Rows, weight: float | None = None) -> Result | None:
        result, figures = self.recomputed.pooled(members), dict(total.figures)
        subject = f'subgroup "{total.title}"' if total.title else "overall"
        where = f"analysis {self.outcome.number}, {subject},"
        if result is None and _has_estimate(figures):
            self.report.differences.append(Finding(total.place, f"{where} has a result, but no study with data."))
        elif result and "estimate" in figures and not _has_estimate(figures):
            would_be = "{estimate:.4g} ({ci_low:.4g} to {ci_high:.4g})".format_map(result.figures)
            self.report.unchecked.append(
                Finding(total.place, f"{where} has zeros for a result. Its data give {would_be}.")
            )
        elif result and _has_estimate(figures):
            right = result.figures | ({} if weight is None else {"weight": weight})
            if right["df"] == 0:
                right = {key: value for key, value in right.items() if key not in _OF_SEVERAL}
            elif (
                self.outcome.by_hksj and "p_value" in figures and not self._agrees("p_value", figures["p_value"], right)
            ):
                right["p_value"] = result.p_of_z
                self.conventions[_P_OF_Z] += 1
            self.hold(total.place, subject, figures, right)
            self.sizes.append(right["df"] + 1)
        return result

    def _studies(self, weights: Mapping[int, float]) -> None:
        for at, study in enumerate(self.outcome.studies):
            if self.recomputed.is_estimable[at] and _has_estimate(study.figures):
                right = self.recomputed.study(at) | ({"weight": weights[at]} if at in weights else {})
                self.hold(study.place, f'study "{study.name}"', study.figures, right)
            elif _has_estimate(study.figures) and _value(study.figures, "weight"):
                message = f'analysis {self.outcome.number} gives weight to "{study.name}", whose data give no effect.'
                self.report.differences.append(Finding(study.place, message))

    def run(self) -> None:
        outcome, studies = self.outcome, self.outcome.studies
        assert outcome.overall
        everyone = np.flatnonzero([study.in_overall for study in studies])
        whole = self._total(outcome.overall, everyone) if _has_total(outcome) else None
        weights = {int(at): float(whole.weights[at]) for at in everyone} if whole else {}
        parts = []
        for key, total in outcome.subgroups.items():
            members = np.flatnonzero([study.in_subgroup and study.subgroup == key for study in studies])
            is_share = whole and len(everyone) == len(studies) and all(study.in_subgroup for study in studies)
            part = self._total(total, members, float(whole.weights[members].sum()) if whole and is_share else None)
            parts += [part] if part else []
            if part and not whole and _has_estimate(total.figures):
                weights |= {int(at): float(part.weights[at]) for at in members}
        if len(parts) > 1 and _value(outcome.overall.figures, "between_q"):
            self.hold(outcome.overall.place, "between subgroups", outcome.overall.figures, between(parts))
        self._studies(weights)


def _has_total(outcome: Outcome) -> bool:
    """RevMan 5's table does not say whether totals are shown, but gives an outcome weight only if they are."""
    figures = outcome.overall.figures if outcome.overall else {}
    is_hidden = "weight" in figures and not _has_estimate(figures) and figures["weight"].value != 100
    return "estimate" in figures and not (is_hidden and (outcome.subgroups or not figures["weight"].value))


def check_outcomes(outcomes: Sequence[Outcome], report: Report) -> None:
    conventions, results = Counter[str](), list[float]()
    for outcome in outcomes:
        try:
            comparison = _Comparison(outcome, report, conventions)
            comparison.run()
            results += comparison.sizes
        except InputError as reason:
            report.unchecked.append(Finding(f"Analysis {outcome.number}", f"{str(reason).rstrip('.')}."))
    report.account.append(
        f"A Cochrane review. Analyses: {len(outcomes):,}. Totals and subtotals: {len(results):,}, "
        f"of which {sum(size > 1 for size in results):,} pool two or more studies. "
        "Each was worked out again from its studies, under the settings that the file states."
    )
    report.notes += [f"A convention, not a mistake. {words} ({count:,} times)." for words, count in conventions.items()]
    if not results:
        report.unchecked.append(Finding(report.file, "it holds no pooled result."))
