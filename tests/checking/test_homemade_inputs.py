"""What a sheet works out for each study: it is traced or it is not OK, and no sound cell is blamed.

The right formulas are those of the Cochrane Handbook (chapter 6) and of Borenstein and others (2009).
"""

import json
import re
import shlex

import numpy as np
import openpyxl
import pytest
from pytest import approx

import xlmeta
from tests.support.small_sheets import (
    CORRELATIONS,
    COUNTS,
    DIFFERENCES,
    MEANS,
    ONE_MEAN,
    PROPORTIONS,
    RATIOS,
    TRIALS,
    SmallSheet,
    fixed_effect,
    random_effects,
)
from xlmeta.cli import main

WIDTH = "(LN([Upper])-LN([Lower]))"
LOG_OR = "LN([Events 1]/([Total 1]-[Events 1])/([Events 2]/([Total 2]-[Events 2])))"
LOG_RR = "LN([Events 1]/[Total 1]/([Events 2]/[Total 2]))"
SE_OR = "SQRT(1/[Events 1]+1/([Total 1]-[Events 1])+1/[Events 2]+1/([Total 2]-[Events 2]))"
SE_RR = "SQRT(1/[Events 1]-1/[Total 1]+1/[Events 2]-1/[Total 2])"
MD = "[Mean 1]-[Mean 2]"
SE_MD = "SQRT([SD 1]^2/[N 1]+[SD 2]^2/[N 2])"
SMD = f"({MD})/SQRT((([N 1]-1)*[SD 1]^2+([N 2]-1)*[SD 2]^2)/([N 1]+[N 2]-2))"
SE_SMD = "SQRT(1/[N 1]+1/[N 2]+[d]^2/(2*([N 1]+[N 2])))"
FISHER = "0.5*LN((1+[r])/(1-[r]))"

in_both_models = pytest.mark.parametrize("model", [fixed_effect, random_effects])


def ratios(se=f"{WIDTH}/3.92", **more):
    return RATIOS | {"log HR": "LN([HR])", "SE": se} | more, "log HR"


def ratios_at(level, divisor):
    low, high = f"Lower {level}% CI", f"Upper {level}% CI"
    typed = {"HR": RATIOS["HR"], low: RATIOS["Lower"], high: RATIOS["Upper"]}
    return typed | {"log HR": "LN([HR])", "SE": f"(LN([{high}])-LN([{low}]))/{divisor}"}, "log HR"


def differences(se):
    return DIFFERENCES | {"SE": se}, "MD"


def computed(typed, header, effect, se):
    return typed | {header: effect, "SE": se}, header


def but_one(usual, other):
    return [usual, usual, other, usual, usual, usual]


def verify(sheet, is_pasted=False):
    return xlmeta.verify(sheet.save("theirs.xlsx", is_pasted))


def blamed(report):
    return [each.cell.partition("!")[2] for each in report.differences if "first goes wrong here" in each.message]


RIGHT = {
    "3.92": ratios(),
    "2*1.96": ratios(f"{WIDTH}/(2*1.96)"),
    "NORMSINV": ratios(f"{WIDTH}/(2*NORMSINV(0.975))"),
    "1.959964": ratios(f"{WIDTH}/2/1.959964"),
    "upper half": ratios("(LN([Upper])-[log HR])/1.96"),
    "lower half": ratios("([log HR]-LN([Lower]))/1.96"),
    "rounded": ratios(f"ROUND({WIDTH}/3.92,3)"),
    "90% by 3.29": ratios_at(90, "3.29"),
    "90% by NORMSINV": ratios_at(90, "(2*NORMSINV(0.95))"),
    "99%": ratios_at(99, "(2*2.576)"),
    "t on n - 1": differences("([Upper]-[Lower])/(2*TINV(0.05,[N]-1))"),
    "t on n - 2": differences("([Upper]-[Lower])/(2*TINV(0.05,[N]-2))"),
    "t of two arms": (
        DIFFERENCES | {"N 2": MEANS["N 2"], "SE": "([Upper]-[Lower])/(2*TINV(0.05,[N]+[N 2]-2))"},
        "MD",
    ),
    "OR": computed(COUNTS, "log OR", LOG_OR, SE_OR),
    "RR": computed(COUNTS, "log RR", LOG_RR, SE_RR),
    "MD": computed(MEANS, "MD", MD, SE_MD),
    "MD of control less treatment": computed(MEANS, "MD", "[Mean 2]-[Mean 1]", SE_MD),
    "SMD": computed(MEANS, "d", SMD, SE_SMD),
    "mean": (ONE_MEAN | {"SE": "[SD]/SQRT([N])"}, "Mean"),
    "proportion": computed(PROPORTIONS, "Prevalence", "[Cases]/[N]", "SQRT([Prevalence]*(1-[Prevalence])/[N])"),
    "Fisher's z": computed(CORRELATIONS, "Fisher z", FISHER, "1/SQRT([N]-3)"),
}
WRONG_FROM_LIMITS = {
    "1.96": (ratios(f"{WIDTH}/1.96"), "3.92"),
    "NORMSINV": (ratios(f"{WIDTH}/NORMSINV(0.975)"), "3.92"),
    "2": (ratios(f"{WIDTH}/2"), "3.92"),
    "half-width": ((DIFFERENCES | {"Half-width": "([Upper]-[Lower])/2", "SE": "[Half-width]"}, "MD"), "3.92"),
    "no brackets": (ratios(f"{WIDTH}/2*1.96"), "3.92"),
    "no logs": (ratios("([Upper]-[Lower])/3.92"), "logs"),
    "before a variance": (ratios(f"{WIDTH}/1.96", Variance="[SE]^2", Weight="1/[Variance]"), "3.92"),
    "90% as 95%": (ratios_at(90, "3.92"), "3.29"),
    "of differences": (differences("([Upper]-[Lower])/1.96"), "3.92"),
}
UNKNOWN = {
    # These are wrong, though nothing in the numbers tells them from a method that is not known.
    "divisor of 3": ratios(f"{WIDTH}/3"),
    "90% quantile": ratios(f"{WIDTH}/3.29"),
    "common logs": computed(RATIOS, "log HR", "LOG10([HR])", f"{WIDTH}/3.92"),
    "OR with totals": computed(COUNTS, "log OR", LOG_OR, SE_RR.replace("-", "+")),
    "OR with no root": computed(COUNTS, "log OR", LOG_OR, SE_OR.removeprefix("SQRT")),
    "OR that is an RR": computed(COUNTS, "log OR", LOG_RR, SE_RR),
    "RR with an OR's variance": computed(COUNTS, "log RR", LOG_RR, SE_OR),
    "MD with SDs unsquared": computed(MEANS, "MD", MD, SE_MD.replace("^2", "")),
    "MD with sizes swapped": computed(MEANS, "MD", MD, "SQRT([SD 1]^2/[N 2]+[SD 2]^2/[N 1])"),
    "SMD with d unsquared": computed(MEANS, "d", SMD, SE_SMD.replace("^2", "")),
    "SMD over a variance": computed(MEANS, "d", SMD.replace("SQRT", ""), SE_SMD),
    "proportion with no n": computed(PROPORTIONS, "Prevalence", "[Cases]/[N]", "SQRT([Prevalence]*(1-[Prevalence]))"),
    "z with n + 3": computed(CORRELATIONS, "Fisher z", FISHER, "1/SQRT([N]+3)"),
    "z with no half": computed(CORRELATIONS, "Fisher z", FISHER.removeprefix("0.5*"), "1/SQRT([N]-3)"),
    "weights of 1/SD²": (ONE_MEAN | {"SE": "[SD]/SQRT([N])", "Weight": "1/[SD]^2"}, "Mean"),
    "SD as SE": (ONE_MEAN | {"SE": "[SD]"}, "Mean"),
    # And these are sound.
    "Glass's delta": computed(MEANS, "d", f"({MD})/[SD 2]", "SQRT(1/[N 1]+1/[N 2]+[d]^2/(2*([N 2]-1)))"),
    "Spearman's variance": computed(CORRELATIONS, "Fisher z", FISHER, "SQRT(1.06/([N]-3))"),
    "delta method": ratios("([Upper]-[Lower])/3.92/[HR]"),
    "design effect": differences("([Upper]-[Lower])/3.92*SQRT(1+([N]-1)*$P$1)"),
    "design effect in the weights": (
        DIFFERENCES
        | {"SE": "([Upper]-[Lower])/3.92", "Weight": "1/[SE]^2/(1+([N]-1)*$P$1)", "W*": "1/(1/[Weight]+$B$11)"},
        "MD",
    ),
    "d from an OR": computed(COUNTS, "d", f"{LOG_OR}*SQRT(3)/PI()", f"{SE_OR}*SQRT(3)/PI()"),
    "one study at 90%": ratios(but_one(f"{WIDTH}/3.92", f"{WIDTH}/3.29")),
    "one scale reversed": computed(MEANS, "MD", but_one(MD, "[Mean 2]-[Mean 1]"), SE_MD),
    "numbers within formulas": ({"MD": DIFFERENCES["MD"], "SE": [f"{x}/3.92" for x in (2, 1, 4, 3, 2.5, 5)]}, "MD"),
    "one among typed ones": differences([0.61, 0.46, "([Upper]-[Lower])/3.29", 0.71, 0.41, 1.17]),
    "weights from limits": (
        RATIOS | {"log HR": "LN([HR])", "Weight": f"(4/{WIDTH})^2", "SE": "[Weight]^-0.5"},
        "log HR",
    ),
}


@in_both_models
@pytest.mark.parametrize("name", RIGHT)
def test_a_right_formula_passes(name, model):
    report = verify(SmallSheet(*RIGHT[name], model))
    assert report.ok, report


@pytest.mark.parametrize("name", ["3.92", "90% by 3.29", "t on n - 1", "t of two arms"])
def test_the_build_command_keeps_the_sheets_standard_errors(name, capsys):
    report = verify(SmallSheet(*RIGHT[name]))
    theirs = openpyxl.load_workbook("theirs.xlsx", data_only=True).active["B11"].value
    assert main(["fit", *shlex.split(report.commands[0])[2:], "--method=FE", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["se"] == approx(theirs, rel=1e-4)


def test_typed_weights_alone_are_enough():
    assert verify(SmallSheet({"MD": DIFFERENCES["MD"], "Weight": [2.7, 4.7, 1.1, 2.0, 6.0, 0.7]}, "MD")).ok


def test_a_level_may_be_stated_away_from_the_headers():
    sheet = SmallSheet(*ratios(f"{WIDTH}/3.29"))
    sheet.cells["A20"] = "The trials give 90% intervals."
    assert verify(sheet).ok


@in_both_models
@pytest.mark.parametrize("is_pasted", [False, True])
@pytest.mark.parametrize("name", WRONG_FROM_LIMITS)
def test_a_known_mistake_with_limits_fails_at_the_standard_errors(name, is_pasted, model):
    studies, words = WRONG_FROM_LIMITS[name]
    sheet = SmallSheet(*studies, model)
    report = verify(sheet, is_pasted)
    assert blamed(report) == [sheet.letter("SE") + "2"], report
    assert words in report.differences[0].message


@in_both_models
@pytest.mark.parametrize("name", UNKNOWN)
def test_an_unknown_formula_is_neither_passed_nor_blamed(name, model):
    sheet = SmallSheet(*UNKNOWN[name], model)
    sheet.cells["P1"] = 0.02  # the intracluster correlation
    report = verify(sheet)
    assert report.verdict.startswith("NOT VERIFIED"), report
    assert re.search("could not be traced|standard deviations", report.unchecked[0].message), report


@pytest.mark.parametrize("divisor", [1.96, 3])
def test_wrong_standard_errors_do_not_pass_because_the_estimate_is_the_same(divisor):
    sheet = SmallSheet(*ratios(f"{WIDTH}/{divisor}"))
    sheet.results = {"Pooled effect": sheet.results["Pooled effect"]}
    report = verify(sheet)
    assert not report.ok
    assert "F2:F7" in report.unchecked[0].message


def test_a_column_that_no_result_uses_is_not_blamed():
    studies, y = ratios()
    assert verify(SmallSheet(studies | {"SE of HR": "([Upper]-[Lower])/3.92"}, y)).ok


@pytest.mark.parametrize("name", ["ALPHA", "STEP", "EFFECT"])
@pytest.mark.parametrize("at", [0, 3, 5])
def test_a_trial_may_be_named_like_a_figure(name, at):
    trials = [*TRIALS[:at], name, *TRIALS[at + 1 :]]
    assert verify(SmallSheet(*ratios(Trial=trials))).ok
    assert blamed(verify(SmallSheet(*ratios(f"{WIDTH}/1.96", Trial=trials)))) == ["F2"]
    assert blamed(verify(SmallSheet(*ratios(Trial=trials, Weight="1/[SE]")))) == ["G2"]


@in_both_models
@pytest.mark.parametrize("weight", ["1/[SE]", "1/[SD]", "[N]", "[SE]^2", "[SE]", "1/[SE]^4"])
def test_wrong_weights_are_blamed_and_nothing_else(weight, model):
    sheet = SmallSheet(ONE_MEAN | {"SE": "[SD]/SQRT([N])", "Weight": weight}, "Mean", model)
    report = verify(sheet)
    assert blamed(report) == ["F2"], report


@pytest.mark.parametrize("weight", ["1/([SE]+<Tau²>)", "[SE]^2+<Tau²>", "1/[SE]^2+<Tau²>", "1/SQRT([SE]^2+<Tau²>)"])
def test_wrong_random_effects_weights_are_blamed_and_nothing_else(weight):
    sheet = SmallSheet(*ratios(), random_effects)
    sheet.columns["W*"] = weight
    assert blamed(verify(sheet)) == ["H2"]


@in_both_models
@pytest.mark.parametrize("header", ["log HR", "SE", "Variance", "Weight"])
@pytest.mark.parametrize("row", [2, 5])
def test_an_overtyped_cell_is_blamed_and_nothing_else(row, header, model):
    sheet = SmallSheet(*ratios(Variance="[SE]^2", Weight="1/[Variance]"), model)
    cell = f"{sheet.letter(header)}{row}"
    sheet.cells[cell] = 0.3
    report = verify(sheet)
    assert blamed(report) == [cell], report


@pytest.mark.parametrize("shows_tau2", [False, True])
def test_a_fixed_effect_sheet_is_held_to_fixed_effect_figures(shows_tau2):
    sheet = SmallSheet(*ratios())
    if shows_tau2:
        sheet.results["Tau²"] = random_effects("log HR")[1]["Tau²"]
    sheet.cells["G4"] = 5
    report = verify(sheet)
    errors = np.log(np.divide(RATIOS["Upper"], RATIOS["Lower"])) / 3.92
    message = dict(report.differences)["Sheet!B11"]
    right = re.search(r"standard error of the fixed-effect estimate is ([\d.]+\d)", message)
    assert float(right[1]) == approx(np.sum(errors**-2) ** -0.5, rel=1e-6)
    assert "random" not in str(report.differences)


def test_a_sound_standard_error_is_not_blamed_when_its_estimate_is_wrong():
    sheet = SmallSheet(*ratios(), random_effects)
    sheet.results = {"Fixed effect": fixed_effect("log HR")[1]["Pooled effect"]} | sheet.results
    sheet.results["Pooled effect"] = "SUMPRODUCT({W*},{HR})/SUM({Weight})"
    assert [each.cell for each in verify(sheet).differences] == ["Sheet!B13", "Sheet!B15", "Sheet!B16"]


def test_random_effects_weights_that_leave_out_tau2_are_blamed():
    sheet = SmallSheet(*ratios(), random_effects)
    sheet.columns["W*"] = "1/[SE]^2"
    assert blamed(verify(sheet)) == ["H2"]


def test_sound_weights_are_not_blamed_because_the_other_models_are_rounded():
    assert blamed(verify(SmallSheet(*ratios(Weight="ROUND(1/[SE]^2,1)"), random_effects))) == []


def test_sound_weights_are_not_blamed_for_a_tau2_that_is_wrong():
    sheet = SmallSheet(*ratios(), random_effects)
    sheet.results["Tau²"] = "(<Q>-5)/SUM({Weight})"
    report = verify(sheet)
    assert blamed(report) == []
    assert report.differences[0].cell.endswith("B11")
    assert "cannot tell where" in report.differences[0].message


def test_sound_working_that_is_not_recognised_is_not_blamed():
    sheet = SmallSheet(*ratios(Weight="1/[SE]^2", Term="[log HR]/[SE]^2/100"))
    sheet.results["Pooled effect"] = "SUM({Term})/SUM({Weight})*10"
    report = verify(sheet)
    assert blamed(report) == []
    assert "cannot tell where" in report.differences[0].message


def fishers(label):
    sheet = SmallSheet(*RIGHT["Fisher's z"], random_effects)
    sheet.results = {
        key.replace("Pooled effect", label): text.replace("Pooled effect", label) for key, text in sheet.results.items()
    }
    return sheet


@pytest.mark.parametrize("is_pasted", [False, True])
@pytest.mark.parametrize(
    "label", ["Pooled z", "Random mean z", "Mean Z", "z (pooled)", "Summary z'", "Z (Fisher)", "Overall z score", "z"]
)
def test_fishers_z_is_not_taken_for_a_test_statistic(label, is_pasted):
    sheet = fishers(label)
    sheet.results["Z value"] = f"<{label}>/<SE>"
    report = verify(sheet, is_pasted)
    assert report.ok, report


def test_a_test_statistic_is_not_taken_for_the_estimate():
    correlations, others = fishers("Pooled z"), SmallSheet(*ratios())
    correlations.results["Pooled z test"] = "<Pooled z>"
    others.results["Pooled z"] = "<Pooled effect>"
    assert verify(correlations).differences[0].cell.endswith("B16")
    assert verify(others).differences[0].cell.endswith("B15")
