"""Summary: the chosen analysis in words, its notes and settings, on one page."""

from collections.abc import Iterable, Iterator, Sequence

from openpyxl.worksheet.hyperlink import Hyperlink

from xlmeta.review.conventions import CONVENTIONS
from xlmeta.review.measures import RATIOS
from xlmeta.review.notes import Gravity
from xlmeta.review.presentation import AS_GIVEN, BY_COLUMN
from xlmeta.review.settings import BY_CONVENTION, ESTIMATED, OF_CONTROLS
from xlmeta.stats.options import DOUBLE_ZERO
from xlmeta.workbook.formulas import first_of, is_one_of, p_in_words, quoted, sentence
from xlmeta.workbook.layout import Area, Column, Figure, Sheet
from xlmeta.workbook.live_notes import SETTINGS
from xlmeta.workbook.paragraph import TESTS_ZERO, what_is_pooled
from xlmeta.workbook.sheets.wording import room_for_notes
from xlmeta.workbook.spec import MOST_RANKED, MOST_REFITTED, Spec

_STEPS = (
    "1. Choose the measure below, so that it describes your data.",
    "2. On the sheet Data, type or paste (as values) one study a row into the yellow cells.",
    "3. Come back here for the result. Every other sheet follows by itself.",
)
_RANDOM = 'IF(is_fixed,"n/a",{})'.format


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [38, 14, 14, 14, 42]
    sheet.text(spec.title, "title", 1, literal=True)
    headline = sentence(
        "Pooled {measure_title} {estimate_text} ({level_title} CI {ci_low_text} to {ci_high_text}), from {pooled}",
        pooled=what_is_pooled(spec),
    )
    sheet.text(f"=IF(ready,{headline},blocked_because)", "headline", 2)
    if spec.as_read:
        sheet.text(f"When this workbook was built: {spec.as_read}", literal=True)
    else:
        sheet.row += 1
    _results(sheet, spec)
    sheet.heading("Notes", gap=0)
    sheet.height(sheet.row - 1, 26)
    steps = "&CHAR(10)&".join(map(quoted, _STEPS))
    sheet.text(
        f'=IF(ready,IF(all_notes="","None.",shown_notes),IF(result_k<2,{steps},""))', "paragraph", room_for_notes(spec)
    )
    _settings(sheet, spec)
    _plot_settings(sheet, spec)
    sheet.heading("For your paper")
    lines = 8 + sum(note.gravity == Gravity.GRAVE for note in spec.notes)
    lines += spec.has_subgroups + spec.has_regression + spec.is_averaged + spec.has_absolute + 2 * spec.has_bayes
    sheet.text("=all_sentences", "paragraph", min(29, lines))
    sheet.heading("Checks", gap=0)
    sheet.text("=check_verdict", "paragraph", 2)
    _contents(sheet, spec)
    sheet.worksheet.page_setup.fitToHeight = 1


def _of_a_level(title: str, key: str, level: str) -> tuple[str, ...]:
    note = '"of the "&analysed_as' if key == "tau2" else '"its share of all the variance"'
    return f'"{title} {level} studies"', f"result_multilevel_{key}_{level}", '""', '""', note


def _results(sheet: Sheet, spec: Spec) -> None:
    tested = f'IF({TESTS_ZERO},{p_in_words("result_p_value")},"")'
    groups: dict[str, list[tuple[str, ...]]] = {
        "natural": [
            ('"Pooled "&measure_title', "natural_estimate", "natural_ci_low", "natural_ci_high", tested),
            (
                '"Prediction interval"',
                '""',
                _RANDOM("natural_pi_low"),
                _RANDOM("natural_pi_high"),
                'IF(is_fixed,"none for a fixed effect","where a new study\'s true effect may lie")',
            ),
        ],
        "number": [
            (
                '"Between-study variance τ²"',
                *map(_RANDOM, ("result_tau2", "result_tau2_low", "result_tau2_high")),
                'IF(is_fixed,"taken to be 0","of the "&analysed_as&"; Q-profile")',
            ),
            ('"Test of heterogeneity, Q"', "result_q", '""', '""', f'dof&" df, "&{p_in_words("result_q_p_value")}'),
        ],
        "percent": [
            (
                '"I²"',
                "result_i2",
                _RANDOM("result_i2_low"),
                _RANDOM("result_i2_high"),
                'IF(OR(is_fixed,rule_i2_from_q),"from Q","from τ², as in metafor and RevMan")',
            ),
            ('"I² from Q"', "result_i2_q", "result_i2_q_low", "result_i2_q_high", '"as in RevMan 5 and R\'s meta"'),
        ],
    }
    if spec.is_three_level:
        groups["number"][:1] = [_of_a_level("Variance", "tau2", level) for level in ("between", "within")]
        groups["percent"] = [_of_a_level("I²", "i2", level) for level in ("between", "within")]
    if spec.has_bayes:
        ends = (f"result_bayes_{end}" for end in ("estimate", "ci_low", "ci_high"))
        shown = (f'IF(ISNUMBER({end}),{spec.natural(end)},"n/a")' for end in ends)
        groups["natural"].append(('"Bayesian"', *shown, '"posterior median and credible interval"'))
    if spec.has_absolute:
        per_1000, nnt = (
            [f"result_absolute_{key}{end}" for end in ("", "_low", "_high")] for key in ("per_1000", "nnt")
        )
        groups["tenths"] = [
            ('"Events per 1,000"', *per_1000, '"more (+) or fewer (−) than at the baseline risk"'),
            ('"Number needed to treat"', *nnt, '"for one event fewer (+) or one more (−)"'),
        ]
    titles = ("Result", "Estimate", "Lower limit", "Upper limit", "")
    sheet.table([Column(f"c{n}", title, style="word" if 0 < n < 4 else "text") for n, title in enumerate(titles)], 0)
    for style, rows in groups.items():
        for row in rows:
            for at, (formula, look) in enumerate(zip(row, ("text", style, style, style, "note"), strict=True), 1):
                sheet.put(sheet.row, at, f'=IF(ready,{formula},"")', look)
            sheet.row += 1


def _settings(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Settings: choose in the yellow cells", gap=0)
    settings, names = spec.settings, sheet.book.names
    measure = 'measure_title&IF(analysed_as=measure_title,"",", analysed as the "&analysed_as)'
    if spec.studies.kind == "effects":
        held = [
            (is_one_of("chosen_measure", RATIOS), '"; Data holds ratios"'),
            ('chosen_measure="LOG"', '"; Data holds values, not logs"'),
            ('chosen_measure="PROPORTION"', '"; Data holds proportions"'),
            ('analysis_scale="plain"', '""'),
        ]
        measure += "&" + first_of(held, '"; Data holds that"')
    explained: dict[str, tuple[Iterable[str], str]] = {
        "measure": (spec.measures, f'=IF(chosen_measure="","",{measure})'),
        "method": (spec.methods, '=IF(chosen_method="","",method_title)'),
        "ci": (settings.intervals, '=IF(chosen_ci="","",ci_title)'),
        "double_zero": (DOUBLE_ZERO, "for ratios; R's meta and RevMan drop them, metafor keeps them"),
        "estimated": (ESTIMATED, "those whose mean or SD comes from a median, quartiles or a range"),
        "conventions": (CONVENTIONS, "to match another program's figures; see the sheet Conventions"),
    }
    for key, (codes, note) in explained.items():
        if not {"double_zero": spec.kind.has_double_zeros, "estimated": spec.may_estimate}.get(key, True):
            continue
        # A setting that the user has not chosen follows the conventions, until a choice replaces its formula.
        follows = key in BY_CONVENTION and key not in settings.stated
        value = f"=rule_{key}" if follows else getattr(settings, key)
        sheet.figures([Figure(f"setting_{key}", SETTINGS[key], value, "choice", note)], guard="")
        sheet.book.inputs.add(names[f"setting_{key}"])
        sheet.offer(names[f"setting_{key}"], list(codes))
        if key == "ci":
            sheet.figures([Figure("setting_level", "Confidence level", settings.level, "level")])
    _further_settings(sheet, spec)
    limits = {"formula1": "0.5", "formula2": "0.9999"}
    sheet.validate(
        names["setting_level"], "Give a level from 50% to 99.99%.", type="decimal", operator="between", **limits
    )


def _further_settings(sheet: Sheet, spec: Spec) -> None:
    settings = spec.settings
    risk = "such as 20%" + (
        f", or “{OF_CONTROLS}” for that of the control arms" if spec.studies.kind == "binary" else ""
    )
    wanted = {
        Figure(
            "setting_rho", SETTINGS["rho"], settings.rho, "choice", "between the errors of a study's effects"
        ): spec.is_averaged,
        Figure(
            "setting_tau_prior",
            "Scale of the prior on τ",
            settings.tau_prior,
            "choice",
            "half-normal, on the analysis scale",
        ): spec.has_bayes,
        Figure("setting_baseline_risk", "Baseline risk", settings.baseline_risk, "level", risk): spec.has_absolute,
    }
    sheet.figures([figure for figure, is_wanted in wanted.items() if is_wanted])


def _plot_settings(sheet: Sheet, spec: Spec) -> None:
    presentation = spec.studies.presentation
    left, right = presentation.favours or (None, None)
    column = f"; {BY_COLUMN} is “{presentation.sorted_by.name}”" if presentation.sorted_by else ""
    settings: dict[str, tuple[str, str | None, str, Sequence[str]]] = {
        "order": (
            "Order in the forest plot",
            presentation.order,
            f"{AS_GIVEN} is that of the sheet Data{column}",
            spec.orders,
        ),
        "with_fixed": ("Fixed-effect diamond too", "yes" if presentation.with_fixed else "no", "", ("yes", "no")),
        "favours_left": ("An effect on the left favours", left, "such as Treatment; it labels the plots' axis", ()),
        "favours_right": ("An effect on the right favours", right, "", ()),
    }
    for key, (label, value, note, choices) in settings.items():
        if key == "with_fixed" and not spec.offers_fixed:
            continue
        sheet.put(sheet.row, 1, label, "text")
        cell = sheet.put(sheet.row, 2, value, "choice" if choices else "text input", literal=True)
        sheet.put(sheet.row, 3 if choices else 5, note or None, "note", literal=True)
        if choices:
            sheet.offer(cell, choices)
        else:
            sheet.worksheet.merge_cells(None, sheet.row, 2, sheet.row, 4)
        sheet.book.define(f"setting_{key}", cell)
        sheet.book.areas.append(cell)
        sheet.book.inputs.add(cell)
        sheet.row += 1


def asked_for_but_absent(spec: Spec) -> list[str]:
    asked = {"subgroups": spec.studies.subgroup, "meta-regression": spec.studies.moderators}
    absent = [name for name, given in asked.items() if given and spec.is_three_level]
    return [
        f"A three-level workbook has no sheet for the {name}. Use xlmeta fit, or --dependence average."
        for name in absent
    ]


def _elsewhere(spec: Spec) -> Iterator[str]:
    """What these formulas do not do, and where to get it."""
    run = "run xlmeta fit --details on this workbook"
    if spec.is_three_level:
        yield (
            "These formulas fit the three-level model itself. For robust (CR2) inference, subgroups, meta-regression, "
            f"leave-one-out and the test of asymmetry, {run}."
        )
    elif not spec.has_refits:
        begg = f" (nor Begg's test above {MOST_RANKED})" if not spec.has_ranks else ""
        absent = f"leave-one-out, influence, cumulative or trim-and-fill here{begg}"
        yield f"Above {MOST_REFITTED} studies there is no {absent}. For those, {run}."
    if spec.is_averaged:
        yield f"For robust (CR2) inference, {run}."
    if spec.pools_raw("proportion"):
        yield "Formulas cannot fit the binomial GLMM. Use the function META_GLMM, or xlmeta fit --method GLMM."


def _contents(sheet: Sheet, spec: Spec) -> None:
    sheet.heading("Sheets", gap=0)
    for other in sheet.book.sheets.values():
        if other.purpose and other is not sheet:
            sheet.put(sheet.row, 1, other.name, "link")
            cell = sheet.worksheet.cell(sheet.row, 1)
            cell.hyperlink = Hyperlink(cell.coordinate, location=str(Area(other.name, 1, 1, 1, 1)).replace("$", ""))
            sheet.put(sheet.row, 2, other.purpose, "note")
            sheet.height(sheet.row, 13.5)
            sheet.row += 1
    for line in _elsewhere(spec):
        sheet.text(line)
