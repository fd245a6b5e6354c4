"""Check: each formula result beside Python's at build time, and whether the inputs have changed since."""

from collections.abc import Sequence
from dataclasses import replace

from xlmeta.version import __version__
from xlmeta.workbook.comparing import problem_of
from xlmeta.workbook.expected import Expected
from xlmeta.workbook.formulas import first_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet, in_row
from xlmeta.workbook.record import RECORD_SHEET
from xlmeta.workbook.sheets.data import inputs
from xlmeta.workbook.spec import Spec
from xlmeta.workbook.styles import WARNING

_SOME_DECLINED = "The figures that are shown agree with Python's. Some are not shown, and their sheets say why."


def _unchanged(sheet: Sheet, spec: Spec) -> str:
    """Keep a copy of the inputs, and return the condition that they still equal it."""
    record, names = sheet.book.sheets[RECORD_SHEET], sheet.book.names
    built = {f"setting_{key}": value for key, value in spec.settings.options().items()}
    built |= {"setting_input_level": spec.studies.interval_level, "setting_pre_post_r": spec.studies.pre_post_r}
    settings = [name for name in built if name in names]
    record.figures([Figure(f"built_{name}", f"{name}, as built", built[name], "word") for name in settings])
    columns = [replace(c, name=f"built_{c.name}", width=0) for c in inputs(spec) if c.key != "label"]
    record.table(columns, spec.rows)
    # As text, so that a blank differs from 0; and counted, so that the text "42" differs from the number.
    same = [f'SUMPRODUCT(--({c.name[6:]}&""<>{c.name}&""))=0' for c in columns]
    same += [f"COUNT({c.name[6:]})=COUNT({c.name})" for c in columns]
    return f"IFERROR(AND({','.join([*same, *(f'{name}=built_{name}' for name in settings)])}),FALSE)"


def write(sheet: Sheet, spec: Spec, expected: Sequence[Expected]) -> None:
    sheet.widths = [74, 19, 19, 13, 13]
    sheet.introduce(
        "Check",
        f"When xlmeta {__version__} built this workbook it also worked out each result in Python, by separate code. "
        "Those figures are kept here for comparison only: no result depends on them. They apply while the inputs are "
        "as built. After any change, save the workbook and run “xlmeta verify” on it, which also checks every study's "
        "figures and every formula.",
        "",
    )
    listed = [each for each in expected if not each.per_study]
    verify = "To check the present figures, save the workbook and run: xlmeta verify"
    converged, iteration = "pm_converged", "Paule-Mandel iteration"
    if spec.is_three_level:
        converged, iteration = "search_converged", "search for the two variances"
    cases = [
        ("NOT(ready)", quoted("There is no result to check yet.")),
        (f"NOT({converged})", quoted(f"The {iteration} did not converge. Do not use these results.")),
    ]
    if listed:
        cases += [
            ("NOT(inputs_as_built)", quoted(f"The inputs have changed since Python checked this workbook. {verify}")),
            (
                "check_failures>0",
                'check_failures&" figures DIFFER from Python\'s. Do not use these results; see the sheet Check."',
            ),
            ('COUNTIF(check_state,"not shown")>0', quoted(_SOME_DECLINED)),
        ]
    agreed = f"The inputs are as built, and all {len(listed)} figures on the sheet Check agree with Python's."
    verdict = first_of(cases, quoted(agreed if listed else f"The iteration converged. {verify}"))
    sheet.book.define("check_verdict", sheet.text(f"={verdict}", "headline", 2))
    if not listed:
        return
    sheet.figures(
        [
            Figure("inputs_as_built", "The inputs are as built", "=" + _unchanged(sheet, spec), "flag"),
            Figure("check_failures", "Figures that differ", '=COUNTIF(check_state,"DIFFERS")', "count"),
        ],
        guard="",
    )
    sheet.row += 1
    agree = "IF(ISNUMBER([python]),IFERROR(ABS([formula]-[python])/[allowed]<=1,FALSE),NOT(ISNUMBER([formula])))"

    def otherwise(figure: Expected) -> str:
        problem = problem_of(figure.name, sheet.book.names)
        return f'IF(OR({problem}="",ISNUMBER([formula])),"DIFFERS","not shown")' if problem else '"DIFFERS"'

    table = sheet.table(
        [
            Column("name", "Figure", style="text", values=[each.caption for each in listed]),
            Column("formula", "Formulas, now", [f"={each.reference}" for each in listed], "precise"),
            Column(
                "python",
                "Python, as built",
                style="precise",
                values=[e.value if e.value == e.value else "n/a" for e in listed],
            ),
            Column("allowed", "Allowed difference", values=[each.tolerance for each in listed]),
            Column(
                "state",
                "State",
                [f'=IF(inputs_as_built,IF({agree},"agrees",{otherwise(each)}),"changed")' for each in listed],
                "word",
                name="check_state",
            ),
        ],
        len(listed),
        guard="",
    )
    sheet.emphasise(table["state"], table["state"], f'{in_row(table["state"])}="DIFFERS"', colour=WARNING, bold=True)
