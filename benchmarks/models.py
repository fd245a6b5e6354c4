"""Times the three-level model and the GLMM beside metafor, and the first up to 100,000 rows.

Needs R with metafor and lme4. Run: python benchmarks/models.py
It exits with 1 if an answer disagrees, never because of a time.
"""

import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from run import HERE, header, row, seconds, shown

import xlmeta

PRITZ = HERE.parent / "examples" / "pritz.csv"


def nested(rows: int) -> tuple[Any, Any, Any]:
    """Five effects a study, on average."""
    random = np.random.default_rng(1)
    cluster, v = random.integers(0, rows // 5, rows), random.uniform(0.01, 0.2, rows)
    return random.normal(0.2, 0.3, rows // 5)[cluster] + random.normal(0, np.sqrt(v + 0.05)), v, cluster


def beside_metafor(folder: Path) -> bool:
    header("Work", "xlmeta", "Peer", "Its time", "Times as fast", "Target", "Answers")
    data, counts = nested(500), np.genfromtxt(PRITZ, delimiter=",", names=True)
    np.savetxt(folder / "nested.csv", np.transpose(data), delimiter=",", header="y,v,cluster", comments="")
    done = subprocess.run(["Rscript", HERE / "models.R", folder / "nested.csv", PRITZ], capture_output=True, check=True)
    mv_time, between, within, glmm_time, logit, tau2 = map(float, done.stdout.split())
    three_level, glmm = partial(xlmeta.three_level, *data), partial(xlmeta.fit_glmm, counts["events"], counts["n"])
    levels, fit = three_level()["multilevel"], glmm()
    agreed = [
        np.allclose([levels["tau2_between"], levels["tau2_within"]], [between, within], rtol=1e-4),
        np.allclose([fit.estimate, fit.tau2], [logit, tau2], rtol=1e-2),  # rma.glmm uses only 7 points
    ]
    races = [
        ("three levels, 500 rows, with CR2", seconds(three_level), "`rma.mv`", mv_time, 200),
        ("GLMM, 14 studies", seconds(glmm), "`rma.glmm`", glmm_time, 10),
    ]
    for (work, ours, peer, theirs, target), agrees in zip(races, agreed, strict=True):
        row(work, shown(ours), peer, shown(theirs), f"{theirs / ours:.0f}", target, "agree" if agrees else "DIFFER")
    return all(agreed)


def growth() -> None:
    header("Rows in a three-level fit, with CR2", "Time", "For each row", "Peak memory")
    for rows in (1_000, 10_000, 100_000):
        work = partial(xlmeta.three_level, *nested(rows))
        duration = seconds(work, 3)
        tracemalloc.start()
        work()
        row(
            f"{rows:,}", shown(duration), shown(duration / rows), f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        all_agree = beside_metafor(Path(scratch))
    growth()
    sys.exit(0 if all_agree else 1)
