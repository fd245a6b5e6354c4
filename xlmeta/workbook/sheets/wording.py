"""Wording: the settings as formulas use them, and the sentences that Summary shows."""

import math
from collections.abc import Callable, Mapping

from xlmeta.review import wording
from xlmeta.review.analyses import suitable_test
from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.notes import Gravity
from xlmeta.review.presentation import AS_GIVEN
from xlmeta.review.settings import ESTIMATED
from xlmeta.stats.options import DOUBLE_ZERO
from xlmeta.stats.tau2.estimators import LIKELIHOODS
from xlmeta.stats.variants import AllEvents
from xlmeta.workbook import paragraph
from xlmeta.workbook.formulas import by_choice, in_words, is_one_of, quoted
from xlmeta.workbook.layout import LINE, Column, Figure, Sheet
from xlmeta.workbook.live_notes import Members, live_notes
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import MOST_DECIMALS

_MOST_LISTED = 8  # as in every other message
_CHARACTERS_A_LINE = 128  # across Summary
_OVERFLOW = "• There are more notes, on the sheet Wording."


def room_for_notes(spec: Spec) -> int:
    """Lines on Summary: enough for the notes as built, and a few more. A cell cannot grow with a formula's text."""
    needed = sum(math.ceil(len(f"• Warning: {note}") / _CHARACTERS_A_LINE) for note in spec.notes)
    return min(29, needed + (4 if spec.studies.labels else 10))


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [36, 60, 40, *[9] * 3]
    sheet.introduce(
        "Wording",
        "The settings as the formulas use them, and the pieces from which Summary makes its sentences. Numbers "
        "become text through FIXED alone, so they follow the decimal mark of whoever opens the workbook.",
    )
    _settings(sheet, spec)
    _display(sheet, spec)
    grave = _notes(sheet, spec)
    sheet.heading("The paragraph: each sentence is blank unless it applies. Grave notes follow them")
    cells = [
        sheet.text(f'=IF(ready,IF({when},{text},""),"")', "paragraph", 2).local
        for when, text in paragraph.sentences(spec)
    ]
    sheet.row += 1
    whole = "=TRIM(" + '&" "&'.join([*cells, *grave]) + ")"
    sheet.book.define("all_sentences", sheet.text(whole, "explanation", 12))
    sheet.worksheet.print_area = f"A1:F{sheet.row}"


def _listings(sheet: Sheet, members: list[Members]) -> dict[Members, tuple[str, str]]:
    """For each, the cells that hold how many there are, and the first few by name."""
    sheet.heading("Who each note concerns")
    places = range(1, _MOST_LISTED + 1)

    def each(formula: Callable[[Members], str]) -> list[str]:
        return [formula(one) for one in members]

    def place(n: int) -> Column:
        after = f"[place{n - 1}]" if n > 1 else "0"
        found = each(lambda m: f"=MATCH(1,--(({m.test})*({m.numbers}>{after})=1),0)")
        return Column(f"place{n}", f"Number {n}", found, "count", guard=f"N([count])>={n}")

    def names(one: Members) -> str:
        first = [f'IF([count]>={n},{quoted(", " * (n > 1))}&INDEX({one.names},[place{n}]),"")' for n in places]
        return "=" + "&".join(first) + f'&IF([count]>{_MOST_LISTED}," and "&([count]-{_MOST_LISTED})&" more","")'

    table = sheet.table(
        [
            Column("count", "How many", each(lambda m: f"=SUMPRODUCT(1*({m.test}))"), "count"),
            Column("names", "Who", each(names), "text"),
            Column("gap", ""),
            *map(place, places),
        ],
        len(members),
    )
    return {one: (table["count"].cell(n).local, table["names"].cell(n).local) for n, one in enumerate(members)}


def _notes(sheet: Sheet, spec: Spec) -> list[str]:
    """Defines `all_notes`, and `shown_notes` for those that fit on Summary. Returns the cells of the grave ones."""
    notes = live_notes(spec)
    listings = _listings(sheet, list(dict.fromkeys(live.members for live in notes if live.members)))
    sentences = []
    for live in notes:
        count, listed = listings[live.members] if live.members else ("1", "")
        sentences.append(f'=IF({count}>0,IF({live.when},{live.sentence(count, listed)},""),"")')
    bullets = ["• Warning: " if live.note.gravity == Gravity.GRAVE else "• " for live in notes]
    lines = f'IF([sentence]="",0,INT((LEN([bullet])+LEN([sentence])+LEN([remedy]))/{_CHARACTERS_A_LINE})+1)'
    sheet.heading("Notes, gravest first: each is blank unless it applies")
    table = sheet.table(
        [
            Column("code", "Code", style="note", values=[live.note.code for live in notes], name="note_codes"),
            Column("sentence", "Note", sentences, "paragraph", name="note_sentences"),
            Column("remedy", "Remedy", [f"={live.remedy()}" for live in notes], "paragraph", guard='[sentence]<>""'),
            Column("lines", "Lines so far", f"=[previous.lines]+{lines}", "count", f"={lines}", guard=""),
            Column("bullet", "Mark", style="note", values=bullets),
        ],
        len(notes),
    )
    for row in range(table["code"].top, sheet.row):
        sheet.height(row, 3 * LINE)
    room, every, shown = room_for_notes(spec), [], []
    last = table["lines"].cell(-1).local
    for n in range(len(notes)):
        text, remedy, so_far, bullet = (table[key].cell(n).local for key in ("sentence", "remedy", "lines", "bullet"))
        item = f'{bullet}&TRIM({text}&" "&{remedy})&CHAR(10)'
        every.append(f'IF({text}="","",{item})')
        shown.append(f'IF(OR({text}="",{so_far}>={room}),"",{item})')
    sheet.row += 1
    sheet.book.define("all_notes", sheet.text("=" + "&".join(every), "explanation", 20))
    fitting = f'=IF({last}<={room},all_notes,{"&".join(shown)}&"{_OVERFLOW}")'
    sheet.book.define("shown_notes", sheet.text(fitting, "explanation", room))
    return [table["sentence"].cell(n).local for n, live in enumerate(notes) if live.note.gravity == Gravity.GRAVE]


def _spelt(setting: str, codes: list[str]) -> str:
    """The code that a setting spells, in any letter case, or nothing."""
    listed = "{" + ",".join(map(quoted, codes)) + "}"
    return f'IFERROR(CHOOSE(MATCH(TRIM({setting}),{listed},0),{listed[1:-1]}),"")'


def _of_the_plots(spec: Spec) -> list[Figure]:
    order = _spelt("setting_order", spec.orders)
    fixed = '=IFERROR(IF(AND(TRIM(setting_with_fixed)="yes",NOT(is_fixed)),1,0),0)' if spec.offers_fixed else "=0"
    figures = [
        Figure("chosen_order", "Order in the forest plot", f'=IF({order}="","{AS_GIVEN}",{order})'),
        Figure("shows_fixed", "Fixed-effect diamonds added", fixed),
    ]
    for side in ("left", "right"):
        text = f'TRIM(setting_favours_{side}&"")'
        label = f'=IFERROR(IF(OR({text}="",LEFT({text},4)="favo"),"","Favours ")&{text},"")'
        figures.append(Figure(f"{side}_label", f"Label on the {side}", label))
    return figures


def _settings(sheet: Sheet, spec: Spec) -> None:
    def by(setting: str, values: Mapping[str, object]) -> str:
        spelt = {code: str(each).upper() if isinstance(each, bool) else str(each) for code, each in values.items()}
        return "=" + by_choice(f"chosen_{setting}", spelt)

    measures, methods = spec.measures.items(), spec.methods.items()
    method = f'=IFERROR(IF(TRIM(setting_method)="HE","CA",{_spelt("setting_method", list(spec.methods))}),"")'
    no_effect = {code: '""' if m.no_effect is None else f"{m.no_effect:g}" for code, m in measures}
    as_plotted = {code: '""' if m.no_effect is None else f"{m.plotted(m.no_effect):g}" for code, m in measures}
    intervals = spec.settings.intervals
    figures = [
        Figure("chosen_conventions", "Conventions", "=" + _spelt("setting_conventions", list(CONVENTIONS))),
        Figure(
            "conventions_title", "In words", by("conventions", {c: quoted(e.title) for c, e in CONVENTIONS.items()})
        ),
        Figure("chosen_measure", "Measure", "=" + _spelt("setting_measure", list(spec.measures))),
        Figure("measure_title", "In words", by("measure", {c: quoted(m.title) for c, m in measures})),
        Figure("analysed_as", "Analysed as", by("measure", {c: quoted(m.analysed_as) for c, m in measures})),
        Figure("analysis_scale", "Scale of the analysis", by("measure", {c: quoted(m.scale) for c, m in measures})),
        Figure("no_effect", "No effect, on that scale", by("measure", no_effect)),
        Figure("no_effect_plotted", "No effect, in a forest plot", by("measure", as_plotted)),
        Figure("egger_suits", "Egger's test suits it", by("measure", {c: m.egger_suits for c, m in measures})),
        Figure("chosen_method", "Method", method),
        Figure("method_title", "In words", by("method", {c: quoted(m.title) for c, m in methods})),
        Figure("is_fixed", "It assumes one true effect", by("method", {c: m.is_fixed for c, m in methods})),
        Figure(
            "by_inverse_variance", "It is an estimator of τ²", by("method", {c: bool(m.estimator) for c, m in methods})
        ),
        Figure("by_likelihood", "It maximises a likelihood", "=" + is_one_of("chosen_method", LIKELIHOODS)),
        Figure("chosen_ci", "Interval", "=" + _spelt("setting_ci", list(intervals))),
        Figure("ci_title", "In words", by("ci", {c: quoted(title) for c, title in intervals.items()})),
        Figure("level_title", "Level, in words", '=IFERROR(ROUND(100*setting_level,8)&"%","")'),
    ]
    figures += _of_the_plots(spec)
    if not spec.is_three_level:
        tests = {code: suitable_test(spec.studies.kind, m, spec.settings.dependence) for code, m in measures}
        titles = {code: quoted(test.title if test else "") for code, test in tests.items()}
        p_values = {code: f"result_{test.key}_p_value" if test else '""' for code, test in tests.items()}
        figures.append(Figure("lead_title", "The test of small-study effects that suits", by("measure", titles)))
        figures.append(Figure("lead_p_value", "Its p-value", by("measure", p_values)))
    if spec.kind.has_double_zeros:
        figures += [
            Figure(
                "chosen_double_zero", "Studies with no events", "=" + _spelt("setting_double_zero", list(DOUBLE_ZERO))
            ),
            Figure(
                "lack_of_events",
                "They have",
                f'=IF(chosen_measure="OR","{wording.LACK_FOR_OR}","{wording.LACK_FOR_RR}")',
            ),
        ]
    if spec.may_estimate:
        figures.append(
            Figure("chosen_estimated", "Estimated studies", "=" + _spelt("setting_estimated", list(ESTIMATED)))
        )
    if "data_half" in sheet.book.names:
        only_v = 'AND(analysis_scale="plain",NOT(rule_corrects_estimate))'
        reach = quoted(wording.REACH_STUDY)
        if any(measure.scale == "plain" for measure in spec.measures.values()):
            reach = f'IF({only_v},"{wording.REACH_VARIANCE}",{reach})'
        if spec.studies.kind == "binary":
            only_events = "SUMPRODUCT(taken*(study_events=study_totals))>0"
            as_one = f'AND(chosen_measure="RR",rule_all_events="{AllEvents.ONE}",{only_events})'
            reach += f'&IF({as_one},"{wording.REACH_NOT_ALL_EVENTS}","")'
        reach = spec.for_counts('AND(chosen_method="MH",NOT(rule_corrects_mh))', quoted(wording.REACH_OWN), reach)
        figures.append(Figure("reach_of_correction", "A zero cell is corrected", f"={reach}"))
    sheet.figures([figure._replace(style="text") for figure in figures], guard="")


def _display(sheet: Sheet, spec: Spec) -> None:
    """Enough decimals for two digits of the interval's half-width, with a power of ten for extreme scales."""
    above, below = (spec.natural(f"(result_estimate{sign}2/SQRT(pooled_weight))") for sign in "+-")
    size = 'IF(analysis_scale="plain",MAX(ABS(result_estimate),shown_margin),1)'
    decimals = f'MIN({MOST_DECIMALS},MAX(IF(analysis_scale="plain",0,2),1-INT(LOG10(shown_margin/shown_unit))))'
    figures = [
        Figure("shown_margin", "About half the interval", f"=IFERROR(({above}-{below})/2,1)"),
        Figure("shown_power", "Power of ten", f"=IFERROR(IF(ABS(LOG10({size})-1)>6,INT(LOG10({size})),0),0)"),
        Figure("shown_unit", "Unit", "=10^shown_power"),
        Figure("shown_suffix", "Suffix", '=IF(shown_power=0,"","E"&shown_power)'),
        Figure("shown_decimals", "Decimals", f"=IFERROR({decimals},2)"),
    ]
    sheet.figures([figure._replace(style="text") for figure in figures], guard="")
    keys = {"estimate": "Estimate", "ci_low": "Lower limit", "ci_high": "Upper limit"}
    keys |= {"pi_low": "Prediction, lower", "pi_high": "Prediction, upper"}
    sheet.row += 1
    sheet.table(
        [
            Column("label", "", style="text", values=list(keys.values())),
            Column(
                "value",
                "Natural scale",
                [f'=IF(ISNUMBER(result_{key}),{spec.natural(f"result_{key}")},"n/a")' for key in keys],
                "natural",
                names=[f"natural_{key}" for key in keys],
            ),
            Column(
                "text",
                "As text",
                f'=IF([value]="n/a","n/a",{in_words("[value]")})',
                "text",
                names=[f"{key}_text" for key in keys],
            ),
        ],
        len(keys),
    )
