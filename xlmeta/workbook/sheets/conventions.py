"""Conventions: each point on which programs differ, and the rule that the formulas follow for it."""

from typing import NamedTuple

from xlmeta.review.conventions import CONVENTIONS, Conventions
from xlmeta.workbook.formulas import by_choice
from xlmeta.workbook.layout import Column, Sheet
from xlmeta.workbook.spec import Spec


class _Point(NamedTuple):
    key: str  # of the conventions, or of their variants. Formulas know it as rule_<key>
    words: str
    kinds: tuple[str, ...] = ()  # those that it concerns, if not all

    def of(self, conventions: Conventions) -> object:
        value = getattr(conventions if self.key in conventions._fields else conventions.variants, self.key)
        if isinstance(value, bool):
            return "yes" if value else "no"
        return str(value) if isinstance(value, str) else value


_COUNTS = ("binary",)
_POINTS = (
    _Point("method", "The method, until you choose one"),
    _Point("i2_from_q", "I² comes from Q, not from τ²"),
    _Point("predicts_by_t", "The prediction interval uses t and the ordinary standard error"),
    _Point("double_zero", "Studies with no events, until you choose", (*_COUNTS, "rates")),
    _Point("all_events", "The risk ratio of a study with only events", _COUNTS),
    _Point("added_to_rr_totals", "A zero cell adds this to each total of a risk ratio", _COUNTS),
    _Point("corrects_estimate", "A zero cell corrects y too, on the plain scale", ("binary", "proportion", "smr")),
    _Point("corrects_mh", "Mantel-Haenszel ratios pool the corrected cells", _COUNTS),
    _Point("mh_difference", "The variance of a Mantel-Haenszel risk difference", _COUNTS),
    _Point("mh_q_about_mh", "Q beside Mantel-Haenszel is taken about that estimate", _COUNTS),
    _Point("hedges", "The factor and variance of Hedges' g", ("means",)),
    _Point("keeps_zero_sd", "A study with an SD of 0 in one arm is kept", ("means",)),
)


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [56, *[19] * (len(CONVENTIONS) + 1)]
    sheet.introduce(
        "Conventions",
        "Programs differ on a few points of arithmetic. Choose a program on Summary to match its figures; the formulas "
        "follow the column “In force”. Only the points that concern this kind of data are listed.",
        "",
    )
    points = [point for point in _POINTS if not point.kinds or spec.studies.kind in point.kinds]
    chosen = by_choice("chosen_conventions", {code: f"[{code}]" for code in reversed(CONVENTIONS)})
    is_flag = [point.of(CONVENTIONS["xlmeta"]) in ("yes", "no") for point in points]
    in_force = [f'={chosen}="yes"' if flag else f"={chosen}" for flag in is_flag]
    if spec.is_three_level:
        in_force[0] = '="REML"'
    elif spec.pools_raw("proportion"):
        of_logits = {code: f'"{each.for_logits}"' if each.for_logits else chosen for code, each in CONVENTIONS.items()}
        in_force[0] = f'=IF(chosen_measure="LOGIT",{by_choice("chosen_conventions", of_logits)},{chosen})'
    looks = ["strong flag" if flag else "strong cell" for flag in is_flag]
    top = sheet.row + 1
    sheet.table(
        [
            Column("point", "Point", style="text", values=[point.words for point in points]),
            Column("rule", "In force", in_force, styles=looks, names=[f"rule_{point.key}" for point in points]),
            *(
                Column(code, each.title, style="cell", values=[point.of(each) for point in points])
                for code, each in CONVENTIONS.items()
            ),
        ],
        len(points),
        guard="",
    )
    for row in range(top, sheet.row):
        sheet.height(row, 28)
