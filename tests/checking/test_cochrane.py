"""Cochrane's exports. The figures are RevMan's own, for CD016297 (Nonino and others 2026) and Fleiss (1993)."""

import zipfile
from pathlib import Path

import pytest

import xlmeta
from xlmeta.cli import main

HETEROGENEITY = "Heterogeneity Tau²,Heterogeneity Chi²,Heterogeneity df,Heterogeneity I²,Effect T,Effect P"
RESULT = "-0.14145471534214177,-0.4684727905027417,0.18556335981845817,0.004358205375369822,2.789076386866231,2,"
RESULT += "25.029903766966584,1.8611525299228944,0.055219973816026655"
PACKAGE = {
    "overall-estimates-and-settings": [
        "Analysis group,Analysis number,Analysis name,Data type,Statistical method,Effect measure,Analysis model,"
        f"Heterogeneity estimator,Overall estimates,CI method,CI/PI level,Mean,CI start,CI end,{HETEROGENEITY}",
        f"1,1,ADAS-Cog,Continuous,IV,Std. Mean Difference,Random effect,REML,true,HKSJ,95%,{RESULT}",
    ],
    "subgroup-estimates": [
        f"Analysis group,Analysis number,Subgroup,Experimental N,Mean,CI start,CI end,{HETEROGENEITY}",
        f"1,1,Aducanumab,599,{RESULT}",
    ],
    "data-rows": [
        "Analysis group,Analysis number,Subgroup,Study,Experimental mean,Experimental SD,Experimental N,"
        "Control mean,Control SD,Control N,Mean",
        "1,1,Aducanumab,EMERGE,3.76,6.55,299,5.16,6.788225,288,-0.2096907174412845",
        "1,1,Aducanumab,ENGAGE,4.555,11.61,295,5.14,6.93,333,-0.06201399463076672",
        "1,1,Aducanumab,ENVISION,7.4,2.33,5,9.67,0.884,3,-1.0021345469935967",
    ],
}
ASPIRIN = (
    "49,615,67,624 44,758,64,771 102,832,126,850 32,317,38,309 85,810,52,406 246,2267,219,2257 1570,8587,1720,8600"
)


def package(old="", new=""):
    with zipfile.ZipFile("review.zip", "w") as archive:
        for name, lines in PACKAGE.items():
            archive.writestr(f"CD1-analysis-data/CD1-{name}.csv", "\n".join(lines).replace(old, new))
    return "review.zip"


def revman_table(estimate):
    lines = [
        "Comparison Number,Outcome Number,Subgroup Number,Name,Data Type,Statistical Method,Effect Measure,"
        "Analysis Model,Events 1,Total 1,Events 2,Total 2,Effect Estimate,CI Start,CI End,Weight,Q,Z",
        "1,0,0,Fleiss",
        f"1,1,0,Death,DIC,MH,OR,Fixed,2128,14186,2286,13817,{estimate},0.8405144,0.95699471,100,9.94605598,3.28763306",
        *(f"1,1,0,Trial {at},,,,,{trial}" for at, trial in enumerate(ASPIRIN.split())),
    ]
    Path("export.csv").write_text("\n".join(lines))
    return "export.csv"


def rm5(estimate):
    study = '<DICH_DATA EVENTS_1="{}" TOTAL_1="{}" EVENTS_2="{}" TOTAL_2="{}"/>'
    studies = "".join(study.format(*trial.split(",")) for trial in ASPIRIN.split())
    excluded = study.format(1, 9, 8, 9).replace("/>", ' EXCLUDED="YES"/>')
    Path("review.rm5").write_text(
        '<COCHRANE_REVIEW><ANALYSES_AND_DATA><COMPARISON NO="1"><DICH_OUTCOME NO="1" METHOD="MH" EFFECT_MEASURE="OR" '
        f'EFFECT_SIZE="{estimate}" CI_START="0.8405144008917793" I2="39.67458045558399">{studies}{excluded}'
        "</DICH_OUTCOME></COMPARISON></ANALYSES_AND_DATA></COCHRANE_REVIEW>"
    )
    return "review.rm5"


def test_a_package_is_verified_whole_however_it_is_named():
    report = xlmeta.verify(package())
    assert (report.ok, report.checked) == (True, 22)
    assert "p-value of the z test" in report.notes[0]
    zipfile.ZipFile("review.zip").extractall("review")
    for path in ("review", "review/CD1-analysis-data", "review/CD1-analysis-data/CD1-data-rows.csv"):
        assert xlmeta.verify(path).checked == 22


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("REML", "DL", "settings.csv, row 2"),
        ("HKSJ", "Wald", "settings.csv, row 2"),
        ("95%", "90%", "settings.csv, row 2"),
        ("Aducanumab,599", "Aducanumab,598", "subgroup-estimates.csv, row 2"),
        ("-1.00213", "-1.01213", "data-rows.csv, row 4"),
    ],
)
def test_a_result_that_does_not_follow_from_the_stated_settings(old, new, place):
    assert xlmeta.verify(package(old, new)).differences[0].cell.endswith(place)


@pytest.mark.parametrize(("old", "new"), [(RESULT, "0,0,0"), ("Continuous", "Diagnostic"), ("REML", "Bayes")])
def test_what_cannot_be_recomputed_does_not_pass(old, new):
    assert main(["verify", package(old, new)]) == 2


@pytest.mark.parametrize("export", [revman_table, rm5])
def test_revman_5(export):
    assert xlmeta.verify(export(0.89686556)).ok
    assert "should be 0.8968656" in xlmeta.verify(export(0.8986556)).differences[0].message


def test_damage_gets_one_message(capsys):
    Path("cut.rm5").write_text(Path(rm5(0.9)).read_text()[:200])
    for path, words in (("cut.rm5", "damaged"), (package("6.55", "six"), "row 2: experimental sd is 'six'")):
        assert main(["verify", path]) == 2
        assert words in capsys.readouterr().err
