"""--where and --unless. Each must keep the rows that plain Python keeps."""

import csv
import tomllib
from pathlib import Path

import pytest
from support.data import EXAMPLES, fit_json, run
from support.sheets import NAMES, V, Y, refusal, table

import xlmeta

BCG = EXAMPLES / "bcg.csv"
TRIALS = list(csv.DictReader(BCG.read_text().splitlines()))


def pooled_rows(report):
    return [row["row"] for row in report["rows"] if row["status"] == "pooled"]


@pytest.mark.parametrize(
    ("conditions", "holds"),
    [
        (["allocation!=random"], lambda trial: trial["allocation"] != "random"),
        (["allocation <> Random"], lambda trial: trial["allocation"] != "random"),
        (["year>=1968"], lambda trial: int(trial["year"]) >= 1968),
        (["year>1968"], lambda trial: int(trial["year"]) > 1968),
        (["Year ≤ 1968"], lambda trial: int(trial["year"]) <= 1968),
        (["latitude<42"], lambda trial: int(trial["latitude"]) < 42),
        (["G<42"], lambda trial: int(trial["latitude"]) < 42),
        (["study~ET AL"], lambda trial: "et al" in trial["study"]),
        (["allocation=random", "allocation=alternate"], lambda trial: trial["allocation"] != "systematic"),
    ],
    ids=lambda value: str(value) if isinstance(value, list) else "",
)
def test_each_sign_either_way_and_in_a_plan(conditions, holds, capsys):
    Path("bcg.csv").write_bytes(BCG.read_bytes())
    for option, wanted in (("--where", True), ("--unless", False)):
        expected = [number for number, trial in enumerate(TRIALS, 2) if holds(trial) == wanted]
        options = [word for condition in conditions for word in (option, condition)]
        assert pooled_rows(fit_json(capsys, "bcg.csv", *options, "--save-plan=p.toml", "--force")) == expected
        assert pooled_rows(fit_json(capsys, "p.toml")) == expected


def test_conditions_on_one_column_must_all_hold(capsys):
    report = fit_json(capsys, BCG, "--where=year>1950", "--where=year<1970", "--where=allocation!=alternate")
    assert [study["label"][:5] for study in report["studies"]] == ["Rosen", "Coetz", "Rosen", "Comst"]


def test_alternatives_can_be_analysed_apart_and_saved_so(capsys):
    Path("bcg.csv").write_bytes(BCG.read_bytes())
    options = ["--where=allocation=random", "--where=Allocation=alternate", "--by=H", "--save-plan=p.toml"]
    for reports in (fit_json(capsys, "bcg.csv", *options), fit_json(capsys, "p.toml")):
        assert {title: report["k"] for title, report in reports.items()} == {"random": 7, "alternate": 2}


@pytest.mark.parametrize("header", ["Age>", "Large!", "Dose >", "p<0.05", "Age>=65", "BMI ~"])
def test_a_header_may_hold_a_sign(header, capsys):
    file = table(f"Study|yi|vi|{header}|Age|p", NAMES, Y, V, [3, 3, 1, 5, 5, 5, 3], [70] * 7, [0.01] * 7)
    assert pooled_rows(fit_json(capsys, file, "--where", f"{header}=3")) == [2, 3, 8]
    assert pooled_rows(fit_json(capsys, file, "--where", f"{header}>3")) == [5, 6, 7]


def test_a_missing_value_is_neither_above_nor_below(capsys):
    file = table("Study|yi|vi|Dose", NAMES, Y, V, ["0,5", "2,5", "NR", "", "10", "-1", "3"])
    assert pooled_rows(fit_json(capsys, file, "--where", "Dose<2,6")) == [2, 3, 7]
    assert pooled_rows(fit_json(capsys, file, "--unless", "Dose<2.6")) == [4, 5, 6, 8]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--where=allocation!=randon", 'no row has "allocation" = "randon"'),
        ("--where=year>3000", 'no row has "year" > "3000"'),
        ("--where=year>late", "needs a number after >"),
        ("--where=allocation>1", 'row 2: "allocation" is "random", which is not a number'),
        ("--unless=study~Zed", 'no row has "study" ~ "Zed"'),
        ("--where=yaer>=1968", 'no column "yaer"'),
        ("--where=random", "Write it as in"),
    ],
)
def test_a_slip_is_refused(option, message, capsys):
    assert message in refusal(capsys, BCG, option)


def test_one_slip_among_alternatives_is_refused(capsys):
    assert '= "altenate"' in refusal(capsys, BCG, "--where=allocation=random", "--where=allocation=altenate")


def test_a_plan_keeps_the_form_that_earlier_releases_read_where_it_can(capsys):
    Path("bcg.csv").write_bytes(BCG.read_bytes())
    fit_json(capsys, "bcg.csv", "--where=allocation=random", "--unless=year<1950", "--save-plan=p.toml")
    (analysis,) = tomllib.loads(Path("p.toml").read_text())["analysis"]
    assert (analysis["where"], analysis["unless"]) == ({"allocation": "random"}, ["year<1950"])


def test_a_plan_is_never_saved_over_itself(capsys):
    Path("bcg.csv").write_bytes(BCG.read_bytes())
    Path("p.toml").write_text(plan := 'format = 1\ndata = "bcg.csv"\n')
    assert "is the input" in refusal(capsys, "p.toml", "--save-plan=p.toml", "--force")
    assert Path("p.toml").read_text() == plan


@pytest.mark.exhaustive
def test_in_python(capsys):
    built = xlmeta.build(BCG, where=["year>=1968"], unless={"allocation": ["alternate", "systematic"]})
    assert "from 4 studies" in run(capsys, "fit", built)[1]
