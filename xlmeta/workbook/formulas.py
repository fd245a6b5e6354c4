"""Pieces of formula that several sheets share.

A row that takes no part has `used` 0 and harmless stand-ins, so no sum needs an IF. Effects are `centred`
on the most precise study. Small quantities are compared only as ratios or through SIGN, because the
embedded engine takes any two numbers below 1E-16 to be equal.
"""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from xlmeta.stats.categories import INVISIBLE, SPACES
from xlmeta.workbook.layout import Column, Figure


class Sums(NamedTuple):
    """The weighted sums at tau² = t, over all the studies or some of them."""

    used: str = "used"
    others: str = "others"  # as `used`, without the most precise of them
    smallest: str = "smallest_variance"

    def weight(self, t: str) -> str:
        return f"SUMPRODUCT({self.used}/(variance+{t}))"

    def mean(self, t: str, weight: str) -> str:
        return f"SUMPRODUCT({self.used}*centred/(variance+{t}))/{weight}"

    def q(self, t: str, mean: str) -> str:
        return f"SUMPRODUCT({self.used}*(centred-{mean})^2/(variance+{t}))"

    def fall(self, t: str, mean: str) -> str:
        return f"SUMPRODUCT({self.used}*((centred-{mean})/(variance+{t}))^2)"

    def trace(self, t: str, weight: str) -> str:
        """Σw − Σw²/Σw, arranged so that it does not cancel when one study dominates."""
        reach = f"({weight}+1/({self.smallest}+{t})-1/(variance+{t}))"
        return f"SUMPRODUCT({self.others}/(variance+{t})*{reach})/{weight}"

    def expected(self, t: str, weight: str) -> str:
        """Σwv − Σw²v/Σw: what Q(t) would be on average if tau² were 0."""
        return f"SUMPRODUCT({self.used}*variance/(variance+{t})*(1-1/(variance+{t})/{weight}))"

    def logs(self, t: str) -> str:
        return f"SUMPRODUCT({self.used}*LN(variance+{t}))"

    def columns(self, suffix: str = "", t: str = "", guard: str | None = None) -> list[Column]:
        """The columns `weight`, `mean` and `q` at the row's `tau2`."""
        t, weight, mean = t or f"[tau2{suffix}]", f"[weight{suffix}]", f"[mean{suffix}]"
        return [
            Column(f"weight{suffix}", "Sum of weights Σw", "=" + self.weight(t), guard=guard),
            Column(f"mean{suffix}", "Weighted mean − origin", "=" + self.mean(t, weight), guard=guard),
            Column(f"q{suffix}", "Q = Σw(y − mean)²", "=" + self.q(t, mean), guard=guard),
        ]


ALL = Sums()
ORIGIN = "the origin is the most precise study's effect"


def first_of(cases: Iterable[tuple[str, str]], otherwise: str = '""') -> str:
    """Nested IFs: the value beside the first condition that holds."""
    cases = list(cases)
    return "".join(f"IF({condition},{value}," for condition, value in cases) + otherwise + ")" * len(cases)


def by_choice(choice: str, values: Mapping[str, str]) -> str:
    """The value for whichever code `choice` holds. The commonest value stands last, with no test."""
    codes: dict[str, list[str]] = {}
    for code, value in values.items():
        codes.setdefault(value, []).append(code)
    *tested, last = sorted(codes, key=lambda value: len(codes[value]))
    return first_of(((is_one_of(choice, codes[value]), value) for value in tested), last)


def is_one_of(choice: str, codes: Iterable[str]) -> str:
    tests = [f'{choice}="{code}"' for code in codes]
    return tests[0] if len(tests) == 1 else f"OR({','.join(tests)})"


def logit(p: str) -> str:
    return f"LN({p}/(1-{p}))"


def quoted(text: str) -> str:
    """Excel allows 255 characters between quotation marks, so longer text is joined from pieces."""
    pieces = [text[start : start + 120] for start in range(0, len(text), 120)] if len(text) > 200 else [text]
    return "&".join('"' + ILLEGAL_CHARACTERS_RE.sub(" ", piece).replace('"', '""') + '"' for piece in pieces)


def cleaned(cell: str) -> str:
    """A cell as a category: text, without the spare spaces, no-break spaces and line ends that pasting brings."""
    text = f'{cell}&""'
    for character in SPACES:
        text = f'SUBSTITUTE({text},{_character(character)}," ")'
    for character in INVISIBLE:
        text = f'SUBSTITUTE({text},{_character(character)},"")'
    return f"TRIM({text})"


def _character(character: str) -> str:
    """Above 127, CHAR depends on the system's code page, so such a character is written as itself."""
    return f"CHAR({ord(character)})" if ord(character) < 128 else f'"{character}"'


def variance_factor(q: str, df: str, ci: str = "chosen_ci") -> str:
    """What the interval multiplies the usual variance by. A Q below 1E-20 is rounding, and counts as 0."""
    return f'IF({ci}="z",1,IF({ci}="hksj",IF({q}*1E+20>1,{q}/{df},0),MAX(1,{q}/{df})))'


def critical_value(df: str, ci: str = "chosen_ci") -> str:
    return f'IF({ci}="z",z_critical,TINV(1-setting_level,{df}))'


def p_value(estimate: str, se: str, df: str, ci: str = "chosen_ci") -> str:
    size = f"ABS({estimate}/{se})"
    return f'IF(SIGN({se})=0,"n/a",IF({ci}="z",2*NORMSDIST(-{size}),TDIST({size},{df},2)))'


def chi_square_p(q: str, df: str) -> str:
    """Spreadsheets differ on a statistic so large that its p-value is 0, so that is settled here."""
    return f'IF(AND(ISNUMBER({q}),{df}>0),IF({q}>10000+10*{df},0,CHIDIST({q},{df})),"n/a")'


def f_p(statistic: str, df1: str, df2: str) -> str:
    """Through BETADIST, because FDIST cuts fractional degrees of freedom short."""
    return f"BETADIST({df2}/({df2}+{df1}*{statistic}),{df2}/2,{df1}/2)"


def q_test(prefix: str, q: str, df: str = "dof", note: str = "") -> list[Figure]:
    return [
        Figure(f"{prefix}_q", "Q", f'=IFERROR({q},"n/a")', note=note),
        Figure(f"{prefix}_q_p_value", "p-value of Q", "=" + chi_square_p(f"{prefix}_q", df), "p"),
    ]


# Numbers become text through FIXED alone: TEXT's format codes change with Excel's language.


def sentence(template: str, **expressions: str) -> str:
    """Text with {places}, each filled by the expression given for it or else by the defined name."""
    pieces = []
    for text, place, number in re.findall(r"(?s)(.*?)(?:{(\w+)}|(?<![\d.])(\d+\.\d+)(?!\.?\d)|$)", template):
        pieces += [quoted(text)] if text else []
        pieces += [expressions.get(place, place)] if place else []
        pieces += [f"FIXED({number},{len(number.partition('.')[2])})"] if number else []
    return "&".join(pieces) or '""'


def capitalised(text: str) -> str:
    return f"UPPER(LEFT({text},1))&MID({text},2,99)"


def counted(count: str, one: str = "study", several: str = "studies") -> str:
    return f'{count}&IF({count}=1," {one}"," {several}")'


def in_words(value: str) -> str:
    """A figure on the natural scale, to the decimals that suit the data. Programs agree on a tie only in ROUND."""
    return f'IFERROR(FIXED(ROUND({value}/shown_unit,shown_decimals),shown_decimals,TRUE)&shown_suffix,"∞")'


def three_digits(value: str) -> str:
    power = f"INT(LOG10(ABS({value})))"
    plain, scientific = f"FIXED({value},MAX(0,2-{power}),TRUE)", f'FIXED({value}/10^{power},2)&"E"&{power}'
    return f'IF(SIGN({value})=0,"0",IF(ABS({power})<6,{plain},{scientific}))'


def p_in_words(p: str) -> str:
    inside = f'IF({p}>0.999,"p > "&FIXED(0.999,3),"p = "&FIXED({p},3))'
    return f'IF(ISNUMBER({p}),IF({p}<0.001,"p < "&FIXED(0.001,3),{inside}),"no test")'
