"""Headers and labels that invite a wrong reading: each is read right, asked about, or named in a note."""

import numpy as np
import pytest
from scipy.stats import norm
from support.data import fit_json
from support.sheets import (
    AMLODIPINE,
    COUNTS,
    HEADER,
    HIGH,
    K1,
    K2,
    LOW,
    M1,
    M2,
    N1,
    N2,
    NAMES,
    OR,
    S1,
    S2,
    SE,
    TEO,
    A,
    C,
    V,
    Y,
    joined,
    lines,
    offered,
    refusal,
    result,
    table,
    text_file,
)


def arms(control, treatment):
    """With the control first, so that position cannot be what gets it right."""
    return table(f"Study|{control} events|{control} N|{treatment} events|{treatment} N", NAMES, C, N2, A, N1)


def notes(capsys, *arguments):
    return " ".join(fit_json(capsys, *arguments)["notes"])


@pytest.mark.parametrize(
    "names",
    [
        ("Treatment as usual", "CBT"),
        ("Conservative treatment", "Intervention"),
        ("Control", "Intensive control"),
        ("Sham treatment", "Acupuncture"),
        ("Sham acupuncture", "Acupuncture"),
        ("Active control", "Ketamine"),
        ("Never exposed", "Smokers"),
        ("Placebo", "Vitamin C"),
        ("Control (saline)", "Treatment (magnesium)"),
        ("Control stroke", "Treatment stroke"),
        ("Group 2", "Group 1"),
    ],
    ids=str,
)
def test_an_arms_word_within_a_name(names, capsys):
    assert result(fit_json(capsys, arms(*names))) == TEO


@pytest.mark.parametrize(
    "names",
    [
        ("Conservative treatment", "Surgery"),
        ("Conventional", "Tight glucose control"),
        ("Rate control", "Rhythm control"),
        ("Type 1 diabetes", "Type 2 diabetes"),
        ("Vitamin E", "Vitamin C"),
        ("Drug", "Surgery"),
        ("Aspirin", "Low dose"),
    ],
    ids=str,
)
def test_arms_in_doubt_stop_with_the_options_that_settle_them(names, capsys):
    one_way, other_way, *_ = offered(capsys, arms(*names))
    assert result(other_way) == TEO
    assert one_way["estimate"] == pytest.approx(-other_way["estimate"])


@pytest.mark.parametrize("label", ["Random", "IVW", "Meta-analysis", "All cohorts", "TOTAL"])
def test_a_summary_at_the_foot_is_left_out_with_a_note(label, capsys):
    report = fit_json(capsys, table("Study|yi|vi", [*NAMES, label], [*Y, -0.8], [*V, 0.1]))
    assert result(report) == TEO
    assert f"left out: row 9 ({label})" in report["notes"][0]


def test_a_trial_that_could_be_a_total_is_named(capsys):
    assert "add its year" in notes(capsys, table("Study|yi|vi", ["Total", *NAMES[1:]], Y, V))
    assert result(fit_json(capsys, table("Study|yi|vi", ["Total 2015", *NAMES[1:]], Y, V))) == TEO


@pytest.mark.parametrize("level", [68, 97.5, 99.5])
def test_a_stated_level_is_used_wherever_it_stands(level, capsys):
    low, high = (np.exp(Y + z * SE) for z in norm.interval(level / 100))
    for headers, *columns in (
        (f"OR|{level}% CI", OR, joined("{:.6f} to {:.6f}", low, high)),
        ("OR", joined(f"{{:.6f}} ({level}% CI {{:.6f}}-{{:.6f}})", OR, low, high)),
        ("OR|Lower|Upper|CI level", OR, low, high, [level / 100] * 7),
    ):
        assert result(fit_json(capsys, table(f"Study|{headers}", NAMES, *columns))) == TEO


@pytest.mark.parametrize(
    ("headers", "columns", "options", "message"),
    [
        ("OR|Lower|Upper|CI level", (OR, LOW, HIGH, [95] * 6 + [99]), [], "different or impossible levels"),
        ("log10 OR|SE", (Y, SE), [], "natural logs"),
        ("Type|Effect|SE", (["OR"] * 7, OR, SE), [], "could hold ratios"),
        ("yi|sei", (Y, SE), ["--measure", "OR"], "--measure logOR"),
        ("b|SE|t value", (Y, SE, Y / SE), [], "do not say enough"),
        ("logOR|Inverse variance", (Y, 1 / V), [], "do not say enough"),
        ("HR|O-E|Variance", (OR, Y / V, 1 / V), [], "do not say enough"),
        ("Result|Uncertainty (k=2)", (Y, 2 * SE), [], "do not say enough"),
        ("Mean|Lower quartile|Upper quartile", (OR, LOW, HIGH), [], "do not say enough"),
        ("Sex (M/F)|Prevalence (%)", (joined("{}/{}", A, N1), OR), [], "do not say enough"),
        ("Dead/alive", (joined("{}/{}", A, N1),), [], "do not say enough"),
        ("Event rate|N", (A, N1), [], "may not be the share"),
        ("Cases per 1000 patient-years|Total patient-years", (A, N1), [], "do not say enough"),
        ("Crude OR|Lower|Upper|Adjusted OR", (OR, LOW, HIGH, OR), [], '"Adjusted OR" could be the effect'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_say_what_to_do(headers, columns, options, message, capsys):
    assert message in refusal(capsys, table(f"Study|{headers}", NAMES, *columns), *options)


@pytest.mark.parametrize(
    ("headers", "columns", "options", "note"),
    [
        ("Crude OR|Adjusted OR|SE", (OR + 1, OR, SE), [], 'not "Crude OR"'),
        ("OR|SE", (OR, SE), [], "that of the log of the ratio"),
        ("Measure|Estimate|SE", (["OR"] * 6 + ["HR"], OR, SE), ["--measure", "OR"], "different measures (HR, OR)"),
        ("yi|vi|Include", (Y, V, [1] * 6 + [""]), [], "counts as included"),
        ("yi|SE", (Y, SE), ["--column", "v=SE"], "headed as a standard error"),
        ("Deaths (%)|N", (A, N1), ["--column", "events=B"], "headed as percentages"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_assumption_gets_a_note(headers, columns, options, note, capsys):
    assert note in notes(capsys, table(f"Study|{headers}", NAMES, *columns), *options)


@pytest.mark.parametrize("at", [0, 3, 7])
def test_a_study_without_numbers_is_no_header(at, capsys):
    rows = [[name, "Placebo", "Death", *counts] for name, *counts in COUNTS]
    rows.insert(at, ["Gray", "Placebo", "Death", *["NR"] * 4])
    report = fit_json(capsys, text_file(lines([["Study", "Comparator", "Endpoint", *HEADER[1:]], *rows])))
    assert result(report) == TEO
    assert f"row {at + 2} (Gray)" in report["notes"][0]


def test_a_row_of_units_is_passed_over_unless_it_says_percent(capsys):
    assert result(fit_json(capsys, text_file(lines([HEADER, ["", "kids", "kids", "", ""], *COUNTS])))) == TEO
    assert '"%"' in refusal(capsys, text_file(lines([HEADER, ["", "%", "kids", "%", "kids"], *COUNTS])))


@pytest.mark.parametrize(
    ("headers", "columns", "options"),
    [
        ("Std diff in means|Standard error|Z-Value", (Y, SE, Y / SE), []),
        ("OS HR|Lower|Upper|PFS HR|PFS lower|PFS upper", (OR, LOW / 2, 2 * HIGH, OR, LOW, HIGH), ["--column", "y=E"]),
        ("Drug No. events|Drug No. patients|Placebo No. events|Placebo No. patients", (A, N1, C, N2), []),
        ("Drug deaths at 5 years|Drug N|Placebo deaths at 5 years|Placebo N", (A, N1, C, N2), []),
        (
            "Drug deaths % (n)|Drug N|Placebo deaths % (n)|Placebo N",
            (joined("3 ({})", A), N1, joined("4 ({})", C), N2),
            [],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_right_column_among_lookalikes(headers, columns, options, capsys):
    assert result(fit_json(capsys, table(f"Study|{headers}", NAMES, *columns), *options)) == TEO


@pytest.mark.parametrize(
    "arm", ["{0} N|{0} baseline mean|{0} SD|{0} post mean|{0} post SD", "{0} N|a|b|{0} mean (g/dL)|{0} SD (g/dL)"]
)
def test_a_mean_gets_its_own_sd(arm, capsys):
    headers = f"{arm.format('Treatment')}|{arm.format('Control')}"
    assert result(fit_json(capsys, table(headers, K1, M2, 3 * S1, M1, S1, K2, M1, 3 * S2, M2, S2))) == AMLODIPINE


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [("Included (Y/N)", "Y", "N"), ("Excluded from analysis", "", "yes"), ("Decision", "Include", "Exclude")],
)
def test_other_names_for_the_include_column(header, yes, no, capsys):
    file = table(f"Study|yi|vi|{header}", [*NAMES, "Out"], [*Y, 3], [*V, 0.1], [yes] * 7 + [no])
    assert result(fit_json(capsys, file)) == TEO


def test_a_moderator_in_percent_is_a_number(capsys):
    shown, bare = (
        fit_json(capsys, table("Study|yi|vi|Share", NAMES, Y, V, joined(pattern, N2)), "--moderator", "Share")
        for pattern in ("{}%", "{}")
    )
    assert shown["regression"] == bare["regression"]
