"""From the figures that a row of Data reports to those of its kind of data, as formulas, with the way that was used."""

from collections.abc import Collection, Iterator
from functools import partial
from itertools import takewhile

from xlmeta.review import ways
from xlmeta.review.converting import NOT_NEGATIVE, POSITIVE, SHARES, in_order
from xlmeta.review.kinds import KINDS
from xlmeta.review.measures import GIVEN_FOR_LOGS, RATIOS, READY_MADE
from xlmeta.review.roles import CONTROL, COUNTS, TREATMENT, Role, arm_in_words
from xlmeta.review.ways import Way
from xlmeta.words import capital
from xlmeta.workbook.formulas import first_of, is_one_of, logit, quoted
from xlmeta.workbook.layout import Column
from xlmeta.workbook.row_status import IS_PROPORTION, outside_the_scale
from xlmeta.workbook.spec import Spec

_RATIO = is_one_of("chosen_measure", RATIOS)
_NEEDS_LOGS = is_one_of("chosen_measure", GIVEN_FOR_LOGS)
_REFUSES_P = is_one_of("chosen_measure", [code for code, measure in READY_MADE.items() if measure.refuses_p_values])
# The variance "as used" is that of the proportion itself, so the width of the logits is taken back by the delta method.
_WIDTH_OF_PROPORTION = f"({logit('{high}')}-{logit('{low}')})*{{y}}*(1-{{y}})"
_WIDTH = first_of([(_NEEDS_LOGS, "LN({high}/{low})"), (IS_PROPORTION, _WIDTH_OF_PROPORTION)], "{high}-{low}")
_Z = "NORMSINV((1+setting_input_level)/2)"
_Z_RANGE, _Z_QUARTILES = "NORMSINV(({n}-0.375)/({n}+0.25))", "NORMSINV((0.75*{n}-0.125)/({n}+0.25))"
_MID_RANGE, _MID_QUARTILES = "(({min}+{max})/2-{median})", "(({quartile_low}+{quartile_high})/2-{median})"
_FORMULAS = {  # for each way that is not just its one number
    "percent": "ROUND(ROUND({percent}/100*{n},9),0)",
    "proportion": "ROUND(ROUND({proportion}*{n},9),0)",
    "nonevents": "{events}+{nonevents}",
    "mean_five": f"{{median}}+2.2/(2.2+{{n}}^0.75)*{_MID_RANGE}+(0.7-0.72/{{n}}^0.55)*{_MID_QUARTILES}",
    "mean_quartiles": f"{{median}}+(0.7+0.39/{{n}})*{_MID_QUARTILES}",
    "mean_range": f"{{median}}+4/(4+{{n}}^0.75)*{_MID_RANGE}",
    "var": "SQRT({var})",
    "sd_se": "{se}*SQRT({n})",
    "pre_se": "{pre_se}*SQRT({n})",
    "sd_limits": "SQRT({n})*({high}-{low})/(2*TINV(1-setting_input_level,{n}-1))",
    "sd_five": f"({{max}}-{{min}})/((2+0.14*{{n}}^0.6)*{_Z_RANGE})"
    f"+({{quartile_high}}-{{quartile_low}})/((2+2/(0.07*{{n}}^0.6))*{_Z_QUARTILES})",
    "sd_quartiles": f"({{quartile_high}}-{{quartile_low}})/(2*{_Z_QUARTILES})",
    "sd_iqr": f"{{iqr}}/(2*{_Z_QUARTILES})",
    "sd_range": f"({{max}}-{{min}})/(2*{_Z_RANGE})",
    "d_log_odds": "{log_odds_ratio}*SQRT(3)/PI()",
    "d_odds": "LN({odds_ratio})*SQRT(3)/PI()",
    "v": "{v}",
    "v_se": "{se}^2",
    "v_limits": f"({_WIDTH}/2/{_Z})^2",
    "v_sizes": "1/{n1}+1/{n2}+{y}^2/(2*({n1}+{n2}))",
    "v_per_arm": "2/{n_per_arm}+{y}^2/(4*{n_per_arm})",
    "v_total": "4/{n}+{y}^2/(2*{n})",
    "v_p": f'IF({_REFUSES_P},"",(IF({_RATIO},LN({{y}}),{{y}})/NORMSINV({{p}}/2))^2)',
    "v_log_odds": "{log_odds_ratio_se}^2*3/PI()^2",
    "v_odds": f"(LN({{odds_ratio_high}}/{{odds_ratio_low}})/2/{_Z})^2*3/PI()^2",
}


def _given(name: str) -> str:
    return f"[given_{name}]"


def _has_all(names: list[str]) -> str:
    return f"ISNUMBER({_given(names[0])})" if len(names) == 1 else f"COUNT({','.join(map(_given, names))})={len(names)}"


def _applies(way: Way, arm: str) -> str:
    has = _has_all([quantity + arm for quantity in way.needs])
    return f'AND(chosen_measure="SMD",{has})' if way.code in ways.SMD_ONLY else has


class Conversions:
    """`columns` start with `how`, and end in the kind's own under their roles' names. `flags` are for the notes."""

    def __init__(self, spec: Spec) -> None:
        self._names, self._kind = spec.studies.columns, spec.studies.kind
        self._working: list[Column] = []
        self._words: list[str] = []
        self._estimated: list[str] = []
        self._assumed: list[str] = []
        own = self._own_figures()
        how = "&".join(self._words) or '""'
        self.columns = [
            Column(
                "how", "Converted", f"=MID({how},3,999)", "paragraph", name="data_how", guard="[filled]>0", width=62
            ),
            *self._working,
            *(
                self._column(role, f"{Role.named(role).title}, as used", own[role], f"converted_{role}")
                for role in spec.roles
            ),
        ]
        tests = {"estimated": self._estimated, "assumed": self._assumed, "converted": ['AND([how]<>"",[estimated]=0)']}
        self.flags = [
            Column(
                key,
                key.title(),
                f"=IFERROR(IF(OR({','.join(each) or 'FALSE'}),1,0),0)",
                "helper",
                name=f"data_{key}",
                guard="",
            )
            for key, each in tests.items()
        ]

    @staticmethod
    def _column(key: str, title: str, formula: str, name: str = "") -> Column:
        style = "count" if key.rpartition("_")[2].startswith(("n", "events", "total")) else "number"
        return Column(key, title, f'=IFERROR({formula},"")', style, name=name, guard="")

    def _step(self, key: str, title: str, formula: str) -> str:
        self._working.append(self._column(f"step_{key}", capital(title), formula))
        return f"[step_{key}]"

    def _say(self, condition: str, words: str, arm: str) -> None:
        self._words.append(f'IF({condition},{quoted("; " + f"{arm_in_words(arm)} {words}".strip())},"")')

    def _figure(self, figure: str, arm: str, wanted: str = "") -> str:
        applies = partial(_applies, arm=arm)

        def worked(way: Way) -> str:
            cells = {quantity: _given(quantity + arm) for quantity in way.needs}
            return _FORMULAS[way.code].format_map(cells) if way.code in _FORMULAS else cells[way.needs[0]]

        def if_wanted(cases: list[tuple[str, str]], otherwise: str) -> str:
            return first_of([(f"NOT({wanted})", otherwise), *cases] if wanted else cases, otherwise)

        possible = ways.possible(figure, arm, self._names)
        if any(way.words for way in possible):
            said = [quoted(way.words and "; " + f"{arm_in_words(arm)} {way.words}".strip()) for way in possible]
            self._words.append(if_wanted(list(zip(map(applies, possible), said, strict=True)), '""'))
        if any(way.is_estimate for way in possible):
            self._estimated.append(
                if_wanted([(applies(way), str(way.is_estimate).upper()) for way in possible], "FALSE")
            )
        return first_of((applies(way), worked(way)) for way in possible)

    def _correlation(self, arm: str, wanted: str) -> str:
        name = ways.correlation_for(arm, self._names)
        lacks = f"NOT(ISNUMBER({_given(name)}))" if name in self._names else "TRUE"
        self._assumed.append(f"AND({wanted},{lacks})")
        setting = 'IF(ISNUMBER(setting_pre_post_r),setting_pre_post_r,"")'
        return f"IF({lacks},{setting},{_given(name)})" if name in self._names else setting

    def _mean_and_sd(self, arm: str, present: str) -> list[str]:
        if not ways.has_baseline(arm, self._names):
            return [self._figure(figure, arm) for figure in ("mean", "sd")]
        own, who = [f"change{arm}", f"change_sd{arm}"], arm_in_words(arm)
        stated = _has_all(own) if set(own) <= set(self._names) else ""
        rest = f"AND({present},NOT({stated}))" if stated else present
        mean, sd, pre_sd = (
            self._step(figure + arm, f"{who} {words}, as used", self._figure(figure, arm, rest))
            for figure, words in (("mean", "mean after"), ("sd", "SD after"), ("pre_sd", "SD before"))
        )
        r = self._step(f"r{arm}", f"{who} correlation, as used", self._correlation(arm, rest))
        self._say(rest, ways.CHANGE, arm)
        before = f"pre_mean{arm}"
        worked = [
            f'IF({_has_all([before])},{mean}-{_given(before)},"")',
            f"SQRT({pre_sd}^2+{sd}^2-2*{r}*{pre_sd}*{sd})",
        ]
        if stated:
            return [f"IF({stated},{_given(name)},{each})" for name, each in zip(own, worked, strict=True)]
        return worked

    def _side(self, side: str) -> dict[str, str]:
        arms = [arm for arm in ways.arms_of(self._kind, self._names) if arm[:1] == side]
        quantities = ("events", "n") if "events" in KINDS[self._kind].roles[0] else ("mean", "sd", "n")
        by_arm = []
        for arm in arms:
            own = ",".join(_given(name) for name in self._names if Role.named(name).arm == arm)
            present = f"COUNT({own})>0" if arm[1:] else "TRUE"
            first = [self._figure("events", arm)] if "events" in quantities else self._mean_and_sd(arm, present)
            figures = [*first, self._figure("total", arm)]
            if arms[1:]:  # an arm that the study lacks counts as one of size 0
                figures = [
                    self._step(
                        f"arm_{quantity}{arm}",
                        f"{Role(quantity, arm).words}, that arm alone",
                        f"IF({present},{each},0)" if arm[1:] else each,
                    )
                    for quantity, each in zip(quantities, figures, strict=True)
                ]
            by_arm.append(figures)
        whole = self._combined(side, by_arm) if arms[1:] else by_arm[0]
        return {quantity + side: each for quantity, each in zip(quantities, whole, strict=True)}

    def _combined(self, side: str, by_arm: list[list[str]]) -> list[str]:
        sizes = [figures[-1] for figures in by_arm]
        self._say(f"SUM({','.join(sizes[1:])})>0", ways.COMBINED, side)
        if len(by_arm[0]) == 2:
            return ["+".join(figures[0] for figures in by_arm), "+".join(sizes)]
        mean = f"({'+'.join(f'{n}*{m}' for m, _, n in by_arm)})/[n{side}]"
        squares = "+".join(f"({n}-1)*{sd}^2+{n}*({m}-[mean{side}])^2" for m, sd, n in by_arm)
        return [mean, f"SQRT(({squares})/([n{side}]-1))", "+".join(sizes)]

    def _own_figures(self) -> dict[str, str]:
        if self._kind == "effects":
            return {figure: self._figure(figure, "") for figure in ("y", "v")}
        own: dict[str, str] = {}
        for side in (TREATMENT, CONTROL) if KINDS[self._kind].has_two_arms else ("",):
            own |= self._side(side)
        if self._kind == "before-after":
            own["pre_mean"] = f'IF({_has_all(["pre_mean"])},{_given("pre_mean")},"")'
            own |= {"pre_sd": self._figure("pre_sd", ""), "r": self._correlation("", "TRUE")}
        return own


def _unusable_p_values(names: Collection[str]) -> Iterator[tuple[str, str]]:
    """Only in a row that has no better way to its variance."""
    better = takewhile(lambda way: way.code != "v_p", ways.possible("v", "", names))
    needs_p = ",".join([_has_all(["y", "p"]), *(f"NOT({_applies(way, '')})" for way in better)])
    y, p = _given("y"), _given("p")
    yield f"AND({needs_p},SIGN({y}-IF({_RATIO},1,0))=0)", "A p-value gives no SE when there is no effect"
    yield f"AND({needs_p},SIGN({p})=0)", "A p-value of 0 has been rounded; give the exact one"
    yield f"AND({needs_p},{p}=1)", "A p-value of 1 gives no SE"


def reported_fault(spec: Spec) -> list[Column]:
    """For each arm a column `wrong<arm>` that names the first impossible number among those reported, or is blank."""
    names = spec.studies.columns

    def faults(arm: str) -> Iterator[tuple[str, str]]:
        for role in (role for role in map(Role.named, names) if role.arm == arm):
            x, quantity = _given(role.name), role.quantity
            yield f"NOT(OR(ISNUMBER({x}),ISBLANK({x})))", f"{role.title} needs a number"
            if quantity in COUNTS:
                least = 0 if "events" in quantity else 1 if "events" in KINDS[spec.studies.kind].roles[0] else 2
                yield (
                    f"AND(ISNUMBER({x}),OR({x}<{least},SIGN({x}-INT({x}))<>0))",
                    f"{role.title} must be a whole number, {least} or more",
                )
            elif quantity in NOT_NEGATIVE:
                yield f"SIGN({x})<0", f"{role.title} cannot be negative"
            elif quantity in POSITIVE:
                yield f"AND(ISNUMBER({x}),SIGN({x})<1)", f"{role.title} must be positive"
            elif quantity in SHARES:
                yield f"OR({x}<0,{x}>{SHARES[quantity]})", f"{role.title} must be 0 to {SHARES[quantity]}"
            elif quantity == "r":
                yield f"ABS({x})>=1", "r must lie between -1 and 1"
            elif quantity in ("y", "low", "high") and spec.studies.kind == "effects":
                yield from outside_the_scale(x, role.title)
        if {"y", "p"} <= names.keys():
            has_only_p = f"{_has_all(['y', 'p'])},NOT(ISNUMBER([v]))"
            yield f"AND({_REFUSES_P},{has_only_p})", "A p-value gives no precision for this measure"
        for lower, upper in in_order(names):
            if lower.arm == arm:
                above = f"AND({_has_all([lower.name, upper.name])},SIGN({_given(lower.name)}-{_given(upper.name)})=1)"
                yield above, f"{lower.title} is above the {upper.words}"
        if not arm and {"y", "p"} <= names.keys():
            yield from _unusable_p_values(names)

    arms = sorted({Role.named(name).arm for name in names})
    return [
        Column(
            f"wrong{arm}",
            "Fault",
            "=" + first_of((test, quoted(text)) for test, text in faults(arm)),
            "helper",
            guard="",
        )
        for arm in arms
    ]
