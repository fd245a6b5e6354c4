"""What one workbook is to hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from xlmeta.review.converting import converts
from xlmeta.review.kinds import KINDS, Kind
from xlmeta.review.measures import Measure, measure_of
from xlmeta.review.methods import Method, methods_for
from xlmeta.review.notes import Note
from xlmeta.review.presentation import AS_GIVEN, BY_COLUMN, BY_EFFECT, BY_WEIGHT, BY_YEAR
from xlmeta.review.roles import Role
from xlmeta.review.settings import AVERAGE, THREE_LEVEL, Settings
from xlmeta.review.studies import Studies
from xlmeta.review.ways import needs_correlation
from xlmeta.stats.categories import Covariate, categories, category, is_missing
from xlmeta.stats.tau2.estimators import LIKELIHOODS
from xlmeta.workbook.formulas import by_choice
from xlmeta.workbook.layout import Column, Figure

FORMAT = 2
MOST_STUDIES, MOST_REFITTED, MOST_GROUPS, MOST_COEFFICIENTS = 5000, 100, 20, 20
MOST_CLUSTERED, MOST_RANKED = 1000, 500  # rows, and studies: the work grows with their squares
SPARE_ROWS, SPARE_GROUPS = 20, 2
DISPLAYED = "displayed"  # the key of an input that only the plots use

_FT_SINE = "SIN(2*({x}))"
_NATURAL = {
    "plain": "{x}",
    "log": 'IFERROR(EXP({x}),"∞")',
    "rate": "EXP(MIN(700,{x}))",
    "logit": "1/(1+EXP(MIN(700,-({x}))))",
    "arcsine": "SIN(MAX(0,MIN(PI()/2,{x})))^2",
    # Miller's inverse, which is 0 or 1 beyond the values that a study of size n can have.
    "ft": "IF(ABS({x}-PI()/4)>=ACOS(SQRT(1/({n}+1)))/2,1*({x}>PI()/4),"
    f"(1-SIGN(PI()/4-({{x}}))*SQRT(MAX(0,1-({_FT_SINE}+({_FT_SINE}-1/{_FT_SINE})/({{n}}))^2)))/2)",
    "fisher": "TANH({x})",
}


def _spelt(values: Sequence[object]) -> list[str]:
    return ["" if is_missing(value) else category(value) for value in values]


@dataclass(frozen=True)
class Spec:
    studies: Studies
    settings: Settings
    rows: int  # on the Data sheet, spare ones included
    title: str
    notes: Sequence[Note] = ()  # Python's, from which the room for the live ones is judged
    as_read: str = ""  # one study in the user's own headers, and the count of rows

    @property
    def measures(self) -> dict[str, Measure]:
        return {code: measure_of(self.studies.kind, code) for code in KINDS[self.studies.kind].measures}

    @property
    def converts(self) -> bool:
        return converts(self.studies.kind, self.studies.columns)

    @property
    def roles(self) -> Sequence[str]:
        """Those that a row's effect is worked out from: the inputs, or the figures that they are converted to."""
        if not self.converts:
            return list(self.studies.columns)
        return ("y", "v") if self.studies.kind == "effects" else KINDS[self.studies.kind].roles

    def column_of(self, role: str) -> str:
        """The defined name of one of `roles`."""
        return f"converted_{role}" if self.converts else f"input_{role}"

    def typed(self, role: str) -> str:
        """The key, in the table on Data, of an input."""
        return f"given_{role}" if self.converts else role

    @property
    def has_limits(self) -> bool:
        return any(Role.named(name).quantity in ("low", "odds_ratio_low") for name in self.studies.columns)

    @property
    def may_estimate(self) -> bool:
        return any(
            Role.named(name).quantity in ("median", "quartile_low", "iqr", "min") for name in self.studies.columns
        )

    @property
    def needs_correlation(self) -> bool:
        return needs_correlation(self.studies.kind, self.studies.columns)

    @property
    def methods(self) -> dict[str, Method]:
        """Those that formulas can do, and that suit the data."""
        found = {code: method for code, method in methods_for(self.studies.kind).items() if method.has_formulas}
        if self.is_three_level:
            return {code: found[code] for code in LIKELIHOODS}
        return {code: method for code, method in found.items() if method.estimator or not self.is_averaged}

    @property
    def kind(self) -> Kind:
        return KINDS[self.studies.kind]

    @property
    def is_three_level(self) -> bool:
        return self.settings.dependence == THREE_LEVEL

    @property
    def is_averaged(self) -> bool:
        return self.settings.dependence == AVERAGE

    def pools_raw(self, *kinds: str) -> bool:
        """Whether each row is a study of one of these kinds, so that analyses of its own numbers apply."""
        return self.studies.kind in kinds and not self.settings.dependence

    @property
    def has_subgroups(self) -> bool:
        return self.studies.subgroup is not None and not self.is_three_level

    @property
    def has_regression(self) -> bool:
        return bool(self.studies.moderators) and not self.is_three_level

    @property
    def has_bayes(self) -> bool:
        return self.settings.tau_prior is not None and not self.is_three_level

    @property
    def has_absolute(self) -> bool:
        return self.settings.baseline_risk is not None

    @cached_property
    def study_count(self) -> int:
        cluster = self.studies.cluster
        return len(categories(cluster.values)) if cluster else len(self.studies.labels)

    @property
    def names(self) -> list[str]:
        """All that a plot's labels may be."""
        return [*self.studies.labels, *(categories(self.studies.cluster.values) if self.studies.cluster else ())]

    @property
    def cluster_slots(self) -> int:
        return self.study_count + SPARE_ROWS

    @property
    def places(self) -> int:
        """How many effects can come to be pooled."""
        return self.cluster_slots if self.is_averaged else self.rows

    def covariate(self, key: str) -> str:
        """The name of the column that has a subgroup or moderator on the row of each effect that is pooled."""
        return f"shared_{key}" if self.is_averaged else f"input_{key}"

    @cached_property
    def displayed(self) -> dict[str, tuple[str, Covariate]]:
        """By its name, each column that the plots show or sort by, with the key of the input that holds it."""
        studies, presentation = self.studies, self.studies.presentation
        years = [] if studies.years is None else studies.years.tolist()
        covariates = {"subgroup": studies.subgroup, "cluster": studies.cluster}
        covariates |= {f"moderator_{n}": each for n, each in enumerate(studies.moderators, 1)}
        found: dict[str, tuple[str, Covariate]] = {}
        for number, column in enumerate(filter(None, (*presentation.shown, presentation.sorted_by)), 1):
            inputs = {"label": studies.labels, "year": years}
            inputs |= {key: each.values for key, each in covariates.items() if each and each.name == column.name}
            same = (key for key, values in inputs.items() if _spelt(values) == _spelt(column.values))
            found.setdefault(column.name, (next(same, f"{DISPLAYED}_{number}"), column))
        return found

    @property
    def orders(self) -> list[str]:
        has_years, has_column = self.studies.years is not None, self.studies.presentation.sorted_by is not None
        return [AS_GIVEN, BY_EFFECT, BY_WEIGHT, *([BY_YEAR] if has_years else []), *([BY_COLUMN] if has_column else [])]

    @property
    def offers_fixed(self) -> bool:
        return not self.is_three_level

    @property
    def pooled_names(self) -> str:
        """Likewise for their names."""
        return "shared_label" if self.is_averaged else "study_name"

    def typical_size(self, mask: str) -> str:
        """The harmonic mean of some studies' sizes."""
        return f"SUMPRODUCT({mask}*rows_behind)/SUMPRODUCT({mask}*inverse_sizes)"

    @property
    def has_counts(self) -> bool:
        return self.pools_raw("binary")

    @property
    def has_exact_limits(self) -> bool:
        ways = (measure.from_raw for measure in self.measures.values())
        return not self.is_averaged and any(way and way.exact and way.kind == self.studies.kind for way in ways)

    def for_counts(self, condition: str, then: str, otherwise: str) -> str:
        """A choice that arises only with the methods for counts."""
        return f"IF({condition},{then},{otherwise})" if self.has_counts else otherwise

    @property
    def has_refits(self) -> bool:
        return self.study_count <= MOST_REFITTED and not self.is_three_level

    @property
    def has_ranks(self) -> bool:
        return self.study_count <= MOST_RANKED and not self.is_three_level

    @property
    def group_slots(self) -> int:
        assert self.studies.subgroup
        return len(categories(self.studies.subgroup.values)) + SPARE_GROUPS

    @property
    def by_likelihood(self) -> bool:
        return self.settings.method in LIKELIHOODS

    def row_numbers(self, key: str = "row", title: str = "Row of data", name: str = "") -> Column:
        return Column(key, title, style="count", values=range(1, self.rows + 1), name=name)

    def natural(self, value: str, size: str = "typical_size") -> str:
        """An expression for `value` on the scale that people read, under whichever measure is chosen."""
        scales = {measure.scale for measure in self.measures.values()}
        return by_choice("analysis_scale", {scale: _NATURAL[scale].format(x=value, n=size) for scale in sorted(scales)})

    def plotted(self, value: str, size: str = "typical_size") -> str:
        """The same, but that ratios stay as logs; blank if `value` is not a number."""
        scales = {measure.scale for measure in self.measures.values()}
        forms = {
            scale: value if scale == "log" else _NATURAL[scale].format(x=value, n=size) for scale in sorted(scales)
        }
        return f'IF(ISNUMBER({value}),{by_choice("analysis_scale", forms)},"")'

    def effect(self, name: str, label: str, formula: str, note: str = "") -> Figure:
        """A figure shown on both scales."""
        return Figure(name, label, formula, "effect", note, f'=IF(ISNUMBER({name}),{self.natural(name)},"")')

    def wald(self, prefix: str, estimate: str, se: str) -> list[Figure]:
        """An estimate with its z interval and test. Where the formulas fail, the estimate is undefined."""
        centre, error = f"{prefix}_estimate", f"{prefix}_se"
        return [
            self.effect(centre, "Estimate", f'=IFERROR({estimate},"n/a")'),
            Figure(error, "Standard error", f'=IFERROR({se},"n/a")'),
            self.effect(f"{prefix}_ci_low", "Lower limit", f'=IFERROR({centre}-z_critical*{error},"n/a")'),
            self.effect(f"{prefix}_ci_high", "Upper limit", f'=IFERROR({centre}+z_critical*{error},"n/a")'),
            Figure(
                f"{prefix}_p_value",
                "p-value",
                f'=IFERROR(2*NORMSDIST(-ABS({centre}/{error})),"n/a")',
                "p",
                "z test of 0 on the analysis scale",
            ),
        ]
