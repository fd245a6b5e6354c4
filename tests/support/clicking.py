"""Works the window's controls at random, from its HTML alone, and holds each page to the command that it shows."""

import contextlib
import io
import json
import random
import shlex
from pathlib import Path

import lxml.html

from xlmeta.cli import main
from xlmeta.errors import InputError
from xlmeta.window import edits, intake
from xlmeta.window.pages import Pages, render
from xlmeta.window.source import Source

TYPED = ("", "0.5", "0,3", "20%", "control", "-1", "1e999", "nan", "0.1 to 10", "5 to 1", "<b>&", "x" * 70)


def as_one_of_several(report):
    """A command for one outcome calls the other outcomes' rows filtered out, where the page knows what they are."""
    notes = [note for note, code in zip(report["notes"], report["note_codes"], strict=True) if code != "filtered"]
    rows = [(row["row"], row["status"]) for row in report["rows"]]
    source = [line for line in report["source"] if not line.startswith("Of ")]
    return report | {"notes": notes, "note_codes": None, "rows": rows, "source": source}


class Clicker:
    def __init__(self, path):
        self.path, self.pages, self.count = Path(path), Pages(), 0
        self.show(intake.for_analysis(Source(self.path.read_bytes(), self.path.name)))

    def show(self, choices):
        self.choices, self.count = choices, self.count + 1
        self.page = lxml.html.fromstring(self.pages.page(str(self.count), choices))
        self.view = self.pages.view(str(self.count), choices)

    def do(self, action, name="", value=""):
        self.show(edits.edited(self.choices, self.view.seen, action, str(name), str(value)))
        return self

    def text(self, name):
        return " ".join(" ".join(self.page.get_element_by_id(name).itertext()).split())

    def controls(self, chance):
        """Every control in sight, each with a value that it could send."""
        page = self.page
        if self.view.sheet and chance.random() < 0.05:
            page = lxml.html.fromstring(render("readings.html", seen=self.view.seen, choices=self.choices))
        columns = page.xpath("//@data-column")
        for each in page.xpath("//*[@data-action]"):
            action, options = each.get("data-action"), each.xpath(".//option[not(@disabled)]/@value")
            if each.get("type") == "checkbox":
                value = "" if each.checked else "yes"
            else:
                value = chance.choice(TYPED if each.tag == "input" else options or [each.get("data-value", "")])
            yield action, chance.choice(columns) if action == "role" else each.get("data-name", ""), value

    def at_random(self, chance):
        controls = list(self.controls(chance))
        if not controls:
            return None
        actions = sorted({action for action, *_ in controls})
        action = chance.choices(actions, [{"set": 6, "answer": 8, "figure": 0.2}.get(each, 1) for each in actions])[0]
        control = chance.choice([each for each in controls if each[0] == action])
        with contextlib.suppress(InputError):
            self.do(*control)
        return control

    def by_the_command(self):
        """The JSON of the command that the page shows for the workbook. The file must be in the current folder."""
        words = shlex.split(self.page.xpath("//code")[0].text)
        words = words[2 : words.index("-o" if words[1] == "build" else "--plot")]
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(printed):
            code = main(["fit", *words, "--json"])
        assert code == 0, (words, printed.getvalue())
        return json.loads(printed.getvalue())

    def check(self):
        if not (review := self.view.seen.review):
            assert self.view.seen.message
            return
        ours, theirs = review.as_dict(), self.by_the_command()
        if self.choices.analysis.request.parted_by:
            ours, theirs = map(as_one_of_several, (ours, theirs))
        assert ours == theirs
        if sheet := self.view.sheet:
            used = {row.number for row, reason in zip(sheet.rows, sheet.reasons, strict=True) if not reason}
            fates = self.view.seen.read.found.fates
            pooled = [fate for fate in fates if fate.position is not None and review.taken[fate.position]]
            assert used == {number for fate in pooled for number in fate.rows}


def wander(path, seed, steps):
    chance, clicker, trail = random.Random(seed), Clicker(path), []
    try:
        clicker.check()
        for _ in range(steps):
            before = clicker.choices
            trail.append(clicker.at_random(chance))
            clicker.check()
            if not clicker.view.seen.review and chance.random() < 0.4:
                clicker.show(before)
                trail.append("undo")
    except Exception as error:
        error.add_note(f"{path}, seed {seed}, after {trail}")
        raise
