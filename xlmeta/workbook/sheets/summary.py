"""Summary: the chosen analysis in words, its notes and settings, on one page."""

from collections.abc import Iterable

from openpyxl.worksheet.hyperlink import Hyperlink

from xlmeta.stats.options import DOUBLE_ZERO, INTERVALS
from xlmeta.stats.tau2.estimators import METHODS
from xlmeta.workbook.formulas import p_in_words, quoted, sentence
from xlmeta.workbook.layout import Area, Column, Figure, Sheet
from xlmeta.workbook.sheets.wording import TESTS_ZERO
from xlmeta.workbook.spec import MOST_REFITTED, Spec

_STEPS = (
    "1. Choose the measure below, so that it describes your data.",
    "2. On the sheet Data, type or paste (as values) one study a row into the yellow cells.",
    "3. Come back here for the result. Every other sheet follows by itself.",
)
_RANDOM = 'IF(chosen_method="FE","n/a",{})'.format


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.widths = [38, 14, 14, 14, 42]
    sheet.text(spec.title, "title", 1, literal=True)
    headline = sentence(
        "Pooled {measure_title} {estimate_text} ({level_title} CI {ci_low_text} to {ci_high_text}), "
        "from {result_k} studies"
    )
    sheet.text(f"=IF(ready,{headline},blocked_because)", "headline", 2)
    sheet.row += 1
    _results(sheet)
    sheet.heading("Notes", gap=0)
    sheet.height(sheet.row - 1, 26)
    steps = "&CHAR(10)&".join(map(quoted, _STEPS))
    sheet.text(f'=IF(ready,IF(all_notes="","None.",all_notes),IF(result_k<2,{steps},""))', "paragraph", 6)
    _settings(sheet, spec)
    sheet.heading("For your paper")
    sheet.text("=all_sentences", "paragraph", 8 if spec.studies.subgroup or spec.studies.moderators else 7)
    sheet.heading("Checks", gap=0)
    sheet.text("=check_verdict", "paragraph", 2)
    _contents(sheet, spec)
    sheet.worksheet.page_setup.fitToHeight = 1


def _results(sheet: Sheet) -> None:
    tested = f'IF({TESTS_ZERO},{p_in_words("result_p_value")},"")'
    groups: dict[str, list[tuple[str, ...]]] = {
        "natural": [
            ('"Pooled "&measure_title', "natural_estimate", "natural_ci_low", "natural_ci_high", tested),
            (
                '"Prediction interval"',
                '""',
                _RANDOM("natural_pi_low"),
                _RANDOM("natural_pi_high"),
                '"for a new study; same quantile as the CI"',
            ),
        ],
        "number": [
            (
                '"Between-study variance τ²"',
                *map(_RANDOM, ("result_tau2", "result_tau2_low", "result_tau2_high")),
                'IF(chosen_method="FE","taken to be 0","of the "&analysed_as&"; Q-profile")',
            ),
            ('"Cochran\'s Q"', "result_q", '""', '""', f'dof&" df, "&{p_in_words("result_q_p_value")}'),
        ],
        "percent": [
            (
                '"I²"',
                "result_i2",
                _RANDOM("result_i2_low"),
                _RANDOM("result_i2_high"),
                'IF(chosen_method="FE","from Q","from τ², as in metafor")',
            ),
            ('"I² from Q"', "result_i2_q", "result_i2_q_low", "result_i2_q_high", '"as in RevMan and R\'s meta"'),
        ],
    }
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
        measure += '&IF(LEN(chosen_measure)=2,"; Data holds ratios",IF(LEN(chosen_measure)=5,"; Data holds logs",""))'
    figures = [
        Figure("setting_measure", "Measure", settings.measure, "choice", f'=IF(chosen_measure="","",{measure})'),
        Figure("setting_method", "Method for τ²", settings.method, "choice", '=IF(chosen_method="","",method_title)'),
        Figure("setting_ci", "Interval", settings.ci, "choice", '=IF(chosen_ci="","",ci_title)'),
        Figure("setting_level", "Confidence level", settings.level, "level"),
    ]
    choices: dict[str, Iterable[str]] = {"measure": spec.measures, "method": METHODS, "ci": INTERVALS}
    if spec.studies.kind == "binary":
        note = "for OR and RR; R's meta drops them, metafor keeps them"
        figures.append(Figure("setting_double_zero", "Studies with no events", settings.double_zero, "choice", note))
    sheet.figures(figures)
    for key, codes in (*choices.items(), ("double_zero", DOUBLE_ZERO)):
        if f"setting_{key}" in names:
            sheet.offer(names[f"setting_{key}"], list(codes))
    limits = {"formula1": "0.5", "formula2": "0.9999"}
    sheet.validate(
        names["setting_level"], "Give a level from 50% to 99.99%.", type="decimal", operator="between", **limits
    )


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
    if not spec.has_refits:
        sheet.text(
            f"Above {MOST_REFITTED} studies there are no leave-one-out or cumulative sheets. Use xlmeta fit --json, "
            "or the functions META_LEAVE_ONE_OUT and META_CUMULATIVE."
        )
