"""Times the window in Chromium: how soon a change shows, and how smoothly a long table scrolls.

The peer for a change is the same analysis and figure by `xlmeta fit`; for scrolling, the same rows as one plain table.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

XLMETA = [sys.executable, "-m", "xlmeta"]
CHANGES = {"method": ("REML", "MH", "PM"), "measure": ("RR", "OR"), "subgroup": ("Region", ""), "ci": ("hksj", "z")}
# From the event to the frame in which the new page is painted.
TIMED_CHANGE = """async ([selector, value]) => {
    const [control, start] = [document.querySelector(selector), performance.now()];
    if (value === null) control.click();
    else Object.assign(control, {value}).dispatchEvent(new Event("change", {bubbles: true}));
    do await new Promise(requestAnimationFrame); while (document.body.hasAttribute("aria-busy"));
    await new Promise((resolve) => setTimeout(resolve));
    return (performance.now() - start) / 1000;
}"""
TIMED_SCROLL = """async ([selector, step]) => {
    const [box, gaps] = [document.querySelector(selector), []];
    let [last, blank] = [await new Promise(requestAnimationFrame), 0];
    for (let frame = 0; frame < 600; frame++) {
        box.scrollTop += step;
        const now = await new Promise(requestAnimationFrame);
        const place = box.getBoundingClientRect();
        blank += Boolean(document.elementFromPoint(place.left + 20, place.bottom - 30)?.closest(".spacer"));
        gaps.push(now - last);
        last = now;
    }
    return [gaps, blank];
}"""


def sheet(path: Path, studies: int, further_columns: int) -> Path:
    random = np.random.default_rng(studies)
    lines = ["Study,events1,n1,events2,n2,Region" + "".join(f",Item {n}" for n in range(further_columns))]
    for n in range(studies):
        size = random.integers(40, 400)
        counts = f"{random.binomial(size, 0.15)},{size},{random.binomial(size, 0.2)},{size}"
        lines.append(f"Trial {n},{counts},{random.choice(['North', 'South', 'East'])}" + ",some text" * further_columns)
    path.write_text("\n".join(lines))
    return path


@contextmanager
def opened(browser: Browser, file: Path) -> Iterator[Page]:
    command = [*XLMETA, "open", str(file), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            page = browser.new_page(viewport={"width": 1280, "height": 800})
            page.goto(process.stdout.readline())
            yield page
            page.close()
        finally:
            process.terminate()


def changes(page: Page, rounds: int) -> str:
    steps = [(f"#setting-{name}", value) for name, values in CHANGES.items() for value in values]
    steps += [("#swap", None), ("table.sheet input", None)] * 2
    times = [page.evaluate(TIMED_CHANGE, list(step)) for step in steps * rounds]
    return f"median {statistics.median(times):.2f} s, slowest {max(times):.2f} s, of {len(times)} changes"


def scrolling(page: Page, selector: str) -> str:
    gaps, blank = page.evaluate(TIMED_SCROLL, [selector, 50])
    return f"{1000 / statistics.mean(gaps):.0f} frames a second, the slowest {max(gaps):.0f} ms; {blank} lacked rows"


def plain_table(file: Path) -> str:
    rows = "".join(f"<tr><td>{line.replace(',', '<td>')}" for line in file.read_text().splitlines())
    return f'<div style="height: 352px; overflow: auto; white-space: nowrap"><table>{rows}</table></div>'


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        short, long = sheet(Path(folder, "short.csv"), 40, 15), sheet(Path(folder, "long.csv"), 5000, 15)
        with opened(browser, short) as page:
            print("40 studies:", changes(page, 3), "(target 0.5 s)")
        start = time.perf_counter()
        subprocess.run([*XLMETA, "fit", short, "--plot", Path(folder, "a.svg")], check=True, capture_output=True)
        print(f"  by xlmeta fit --plot: {time.perf_counter() - start:.2f} s")
        with opened(browser, long) as page:
            print("5,000 rows, at 50 pixels a frame:", scrolling(page, "#scroller"))
            print("5,000 rows:", changes(page, 1))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_content(plain_table(long))
        print("  as one plain table:", scrolling(page, "div"))


if __name__ == "__main__":
    main()
