"""Times a report of ten outcomes of 20 studies beside one build of 20 studies, each as a whole process.

Needs Linux, for the memory of the workers. Run: python benchmarks/report.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def sheet() -> str:
    random, rows = np.random.default_rng(1), ["outcome,study,year,events1,n1,events2,n2"]
    for outcome in range(10):
        for study, size in enumerate(random.integers(50, 400, 20)):
            treated, control = random.binomial(size, 0.15), random.binomial(size, 0.2)
            rows.append(f"Outcome {outcome},Trial {study},{2000 + study},{treated},{size},{control},{size}")
    return "\n".join(rows)


def megabytes(pid: int) -> float:
    """Of a process and its workers, each counted in full."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        workers = [
            int(each)
            for task in Path(f"/proc/{pid}/task").iterdir()
            for each in (task / "children").read_text().split()
        ]
    except OSError:  # it has just ended
        return 0.0
    return pages / 256 + sum(map(megabytes, workers))


def timed(folder: str, *arguments: str) -> tuple[float, float]:
    start, peak = time.perf_counter(), 0.0
    command = [sys.executable, "-m", "xlmeta", *arguments, "--force"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(process.returncode)
    return time.perf_counter() - start, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "review.csv").write_text(sheet())
        build = min(timed(scratch, "build", "review.csv", "--where=outcome=Outcome 0")[0] for _ in range(2))
        report, memory = timed(scratch, "report", "review.csv")
    print(f"build {build:.1f} s; report {report:.1f} s, {report / build:.1f} times as long (target 8), {memory:.0f} MB")
