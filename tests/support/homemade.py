"""Seeded meta-analyses as people make them by hand, in many layouts, each right or with one planted slip.

Their formulas are written from the textbooks and worked out by the embedded engine. Nothing here uses the checker.
"""

import io
import random
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.workbook.defined_name import DefinedName

from xlmeta.workbook.engine import Recalculation

KINDS = ("se", "variance", "ratio", "counts", "means", "correlation", "proportion")
LAYOUTS = ("below", "beside", "above", "other sheet", "in a row", "across", "template", "named", "by model")
SLIPS = {  # and words that the finding must have
    "short range": "misses",
    "k for df": "k − 1",
    "se as variance": "standard error is used as a variance",
    "no logs": "without taking their logs",
    "negative tau2": "negative τ²",
    "wrong weights": "wrong model",
    "typed over": "typed over",
    "slid": "slid",
    "stopped early": "stopped too early",
}
WORDS = {
    "study": ["Study", "Trial", "Author", "Reference"],
    "y": ["Effect", "ES", "yi", "log OR", "Hedges' g", "Mean difference", "ln(RR)"],
    "se": ["SE", "Std. error", "Standard error", "sei"],
    "v": ["Variance", "Var", "vi", "V"],
    "w": ["Weight", "W", "w = 1/v", "Fixed weight"],
    "wy": ["W*Y", "w × ES", "wy"],
    "wyy": ["W*Y^2", "w × ES²"],
    "ww": ["W^2", "w²"],
    "rw": ["W*", "Random weight", "w (RE)", "1/(v+τ²)"],
    "rwy": ["W* x Y", "RE weight × ES", "w*·y"],
    "total": ["Total", "Sum", "Σ", ""],
    "k": ["k", "Number of studies", "Studies (k)"],
    "df": ["df", "Degrees of freedom", "d.f."],
    "fixed": ["Fixed-effect estimate", "FE mean", "Pooled (fixed)", "Weighted mean"],
    "q": ["Q", "Cochran's Q", "Q statistic", "Heterogeneity Q"],
    "c": ["C", "Scaling factor C"],
    "tau2": ["Tau²", "tau^2", "τ²", "Between-study variance", "Tau-squared", "T²"],
    "i2": ["I²", "I^2", "I-squared"],
    "mean": ["Random-effects estimate", "Pooled effect", "M*", "Summary effect", "RE mean", "Overall effect"],
    "mean_se": ["SE", "Standard error", "SE of pooled effect"],
    "low": ["Lower 95% CI", "LL", "CI lower", "Lower limit"],
    "high": ["Upper 95% CI", "UL", "CI upper", "Upper limit"],
    "z": ["Z", "z-value", "Test statistic"],
    "p": ["p", "p-value", "p (two-tailed)"],
}
NAMES = [f"{start}{end}" for start in ("Ander", "Jen", "Nil", "Robin") for end in ("sen", "son", "sson", "s")]


@dataclass
class Made:
    path: Path
    layout: str
    is_pasted: bool
    slip: str | None
    culprits: list[str] = field(default_factory=list)  # any of these is the right cell to name


class Author:
    """Formulas name a study's own cells as [w], whole columns as {w}, and single figures as <q>."""

    def __init__(self, seed, slip):
        self.choose, self.numbers, self.slip = random.Random(seed), np.random.default_rng(seed), slip
        kinds = {"se as variance": ["se"], "no logs": ["ratio", "counts"]}.get(slip, KINDS)
        self.kind, self.layout = self.choose.choice(kinds), self.choose.choice(LAYOUTS)
        self.k, self.by_pm = self.choose.randint(5, 16), slip == "stopped early" or self.choose.random() < 0.2
        self.by_pm &= slip not in ("negative tau2", "k for df")
        self.has_products, self.by_hksj = self.choose.random() < 0.6, self.choose.random() < 0.25
        self.digits = self.choose.choice([None, None, None, None, 15, 4])
        self.spread = 0.0 if slip == "negative tau2" else 0.45 if slip else self.choose.choice([0, 0.2, 0.45])
        self.columns, self.figures, self.totals, self.culprit = {}, {}, [], None
        self._data()
        self._working()
        self._results()

    def word(self, key):
        return self.choose.choice(WORDS[key])

    def column(self, key, content, header=None):
        self.columns[key] = header or self.word(key), content

    def figure(self, key, formula, label=None):
        self.figures[key] = label or self.word(key), formula

    def slipped(self, slip, key, wrong, right):
        if self.slip == slip:
            self.culprit = key
        return wrong if self.slip == slip else right

    def _data(self):
        numbers, k = self.numbers, self.k
        self.column("study", [f"{name} {numbers.integers(1995, 2024)}" for name in NAMES[:k]])
        if self.choose.random() < 0.3:
            self.column("place", [self.choose.choice(["UK", "USA", "Japan"]) for _ in range(k)], "Country")
        se, n1, n2 = numbers.uniform(0.1, 0.35, k), numbers.integers(60, 300, k), numbers.integers(60, 300, k)
        true = 0.35 + self.spread * numbers.normal(size=k)
        y = true + se * numbers.normal(size=k) * (0.6 if self.slip == "negative tau2" else 1)
        getattr(self, f"_{self.kind}")(y, se, true, n1, n2)

    def _se(self, y, se, *_):
        self.column("y", y.round(3))
        self.column("se", se.round(3))
        self.column("v", self.slipped("se as variance", "v", "[se]", "[se]^2"))

    def _variance(self, y, se, *_):
        self.column("y", y.round(3))
        self.column("v", (se**2).round(4))

    def _ratio(self, y, se, *_):
        name = self.choose.choice(["OR", "HR", "RR"])
        for key, sign, header in (("ratio", 0, name), ("l", -1, "Lower 95% CI"), ("u", 1, "Upper 95% CI")):
            self.column(key, np.exp(y + sign * 1.96 * se).round(2), header)
        self.column("y", self.slipped("no logs", "y", "[ratio]", "LN([ratio])"), f"ln({name})")
        self.column("se", "(LN([u])-LN([l]))/(2*1.96)")
        self.column("v", "[se]^2")

    def _counts(self, y, se, true, n1, n2):
        self.column("a", self.numbers.binomial(n1, 1 / (1 + np.exp(1 - true))), "Treatment events")
        self.column("n1", n1, "Treatment total")
        self.column("c", self.numbers.binomial(n2, 0.27), "Control events")
        self.column("n2", n2, "Control total")
        odds = "([a]/([n1]-[a]))/([c]/([n2]-[c]))"
        self.column("y", self.slipped("no logs", "y", odds, f"LN({odds})"), "log OR")
        self.column("v", "1/[a]+1/([n1]-[a])+1/[c]+1/([n2]-[c])")

    def _means(self, y, se, true, n1, n2):
        for arm, n, shift in (("1", n1, true), ("2", n2, 0)):
            self.column(
                f"m{arm}", (20 + 5 * (shift + self.numbers.normal(size=self.k) / n**0.5)).round(1), f"Mean {arm}"
            )
            self.column(f"s{arm}", self.numbers.uniform(4, 6, self.k).round(1), f"SD {arm}")
            self.column(f"n{arm}", n, f"N {arm}")
        self.column("sp", "SQRT((([n1]-1)*[s1]^2+([n2]-1)*[s2]^2)/([n1]+[n2]-2))", "Pooled SD")
        self.column("y", "([m1]-[m2])/[sp]*(1-3/(4*([n1]+[n2])-9))", "g")
        self.column("v", "([n1]+[n2])/([n1]*[n2])+[y]^2/(2*([n1]+[n2]))")

    def _correlation(self, y, se, true, n1, n2):
        self.column("r", np.tanh(true / 2 + self.numbers.normal(size=self.k) / n1**0.5).round(2), "r")
        self.column("n", n1, "N")
        self.column("y", "0.5*LN((1+[r])/(1-[r]))", "Fisher z")
        self.column("v", "1/([n]-3)")

    def _proportion(self, y, se, true, n1, n2):
        self.column("x", self.numbers.binomial(n1, 1 / (1 + np.exp(1 - true))), "Cases")
        self.column("n", n1, "Sample size")
        self.column("y", "LN([x]/([n]-[x]))", "Logit")
        self.column("v", "1/[x]+1/([n]-[x])")

    def _working(self):
        self.column("w", "1/[v]")
        if self.has_products:
            for key, formula in (("wy", "[w]*[y]"), ("wyy", "[w]*[y]^2"), ("ww", "[w]^2")):
                self.column(key, formula)
        self.column("rw", self.slipped("slid", "rw", "1/([v]+<tau2 sliding>)", "1/([v]+<tau2>)"))
        if self.has_products:
            self.column("rwy", self.slipped("wrong weights", "rwy", "[w]*[y]", "[rw]*[y]"))
        self.totals = ["w", "wy", "wyy", "ww", "rw", "rwy"] if self.has_products else []
        self.short = self.choose.choice(self.totals or ["fixed", "mean"]) if self.slip == "short range" else None

    def _results(self):
        self.figure("k", "COUNT({y})")
        self.figure("df", self.slipped("k for df", "df", "<k>", "<k>-1"))
        if self.has_products:
            self.figure("fixed", "<sum wy>/<sum w>")
            self.figure("q", "<sum wyy>-<sum wy>^2/<sum w>")
            self.figure("c", "<sum w>-<sum ww>/<sum w>")
        else:
            self.figure(
                "fixed",
                "SUMPRODUCT({w},{y})/SUM({w short})" if self.short == "fixed" else "SUMPRODUCT({w},{y})/SUM({w})",
            )
            self.figure("q", "SUMPRODUCT({w},({y}-<fixed>)^2)")
            self.figure("c", "SUM({w})-SUMSQ({w})/SUM({w})")
        self._tau2()
        self.figure("i2", "MAX(0,(<q>-<df>)/<q>)" + self.choose.choice(["", "*100"]))
        weight = "<sum rw>" if self.has_products else "SUM({rw})"
        if self.has_products:
            self.figure("mean", "<sum rwy>/<sum rw>")
        else:
            right = (
                "SUMPRODUCT({rw short},{y short})/SUM({rw short})"
                if self.short == "mean"
                else "SUMPRODUCT({rw},{y})/SUM({rw})"
            )
            self.figure("mean", self.slipped("wrong weights", "mean", "SUMPRODUCT({w},{y})/SUM({rw})", right))
        scatter = "SUMPRODUCT({rw},({y}-<mean>)^2)/<df>" if self.by_hksj else "1"
        self.figure("mean_se", f"SQRT({scatter}/{weight})")
        quantile = "TINV(0.05,<df>)" if self.by_hksj else self.choose.choice(["1.96", "NORMSINV(0.975)"])
        style = self.choose.randrange(len(WORDS["low"]))
        self.figure("low", f"<mean>-{quantile}*<mean_se>", WORDS["low"][style])
        self.figure("high", f"<mean>+{quantile}*<mean_se>", WORDS["high"][style])
        self.figure("z", "<mean>/<mean_se>")
        self.figure("p", "TDIST(ABS(<z>),<df>,2)" if self.by_hksj else "2*(1-NORMSDIST(ABS(<z>)))")
        if self.kind in ("ratio", "counts") and self.slip != "no logs":
            self.figure("back", "EXP(<mean>)", "Pooled ratio")
        if self.kind == "correlation":
            self.figure("back", "TANH(<mean>)", "Pooled r")

    def _tau2(self):
        if not self.by_pm:
            self.figure("tau2", self.slipped("negative tau2", "tau2", "(<q>-<df>)/<c>", "MAX(0,(<q>-<df>)/<c>)"))
            return
        self.steps = self.slipped("stopped early", "tau2", 2, 25)
        self.figure("tau2", "<last step>", self.choose.choice(["Tau² (Paule-Mandel)", "PM tau^2"]))


class Page:
    """Where an author's columns and figures stand."""

    def __init__(self, author):
        self.author, choose, layout = author, author.choose, author.layout
        self.book = openpyxl.Workbook()
        self.data = self.book.active
        self.data.title = choose.choice(["Sheet1", "Data", "Meta analysis"])
        self.panel = self.book.create_sheet("Results") if layout == "other sheet" else self.data
        count, self.left = len(author.figures), choose.randint(1, 2)
        self.top = choose.randint(2, 4) + (count + 3) * (layout == "above")  # the first study's line
        self.lines = author.k + 6 * (layout == "template")
        self.places = {key: self.left + at for at, key in enumerate(author.columns)}
        end, edge = self.top + self.lines + 3, self.left + len(author.columns) + 1
        row, column = {
            "beside": (self.top - 1, edge),
            "template": (2, edge),
            "above": (2, 1),
            "other sheet": (3, 2),
            "across": (edge + 1, 1),
        }.get(layout, (end, 1))
        step = (0, 1) if layout == "in a row" else (1, 0)
        self.corner = row, column
        self.cells = {
            key: (row + at * step[0] + step[1], column + at * step[1] + step[0])
            for at, key in enumerate(author.figures)
        }
        if layout == "by model":  # Fixed and Random head two columns, which share the estimate's row
            self.cells = {key: (place[0] + 1, 3) for key, place in self.cells.items()}
            self.cells["fixed"] = self.cells["mean"][0], 2

    def at(self, key, study):
        place = self.top + study, self.places[key]
        return place[::-1] if self.author.layout == "across" else place

    def address(self, sheet, place, home, sign="$"):
        lead = "" if sheet is home else f"{quote_sheetname(sheet.title)}!"
        return f"{lead}{sign}{get_column_letter(place[1])}{sign}{place[0]}"

    def range(self, key, home):
        key, _, is_short = key.partition(" ")
        last = self.author.k - 2 if is_short else self.lines - 1
        if self.author.layout == "template" and "SUM(" not in self.text:
            last = min(last, self.author.k - 1)
        return f"{self.address(self.data, self.at(key, 0), home)}:{self.address(home, self.at(key, last), home)}"

    def single(self, key, home, study):
        if key.startswith("sum "):
            return self.address(self.data, self.at(key[4:], self.lines), home)
        if key == "last step":
            return f"Iteration!B{self.author.steps + 1}"
        if key == "tau2 sliding":
            row, column = self.cells["tau2"]
            place = (row, column + study) if self.author.layout == "across" else (row + study, column)
            return self.address(self.panel, place, home, "")
        return f"the_{key}" if self.author.layout == "named" else self.address(self.panel, self.cells[key], home)

    def formula(self, text, home, study=0):
        self.text = "" if "SUMPRODUCT" in text else text
        text = re.sub(r"<([\w ]+)>", lambda m: self.single(m[1], home, study), text)
        text = re.sub(r"\[(\w+)]", lambda m: self.address(self.data, self.at(m[1], study), home, ""), text)
        return "=" + re.sub(r"{([\w ]+)}", lambda m: self.range(m[1], home), text)

    def _table(self):
        author, sheet = self.author, self.data
        for key, (header, content) in author.columns.items():
            sheet.cell(*self.at(key, -1), header)
            for study in range(self.lines if isinstance(content, str) else author.k):
                if isinstance(content, str):
                    text = f'IF([study]="","",{content})' if author.layout == "template" else content
                    sheet.cell(*self.at(key, study), self.formula(text, sheet, study))
                else:
                    sheet.cell(
                        *self.at(key, study), content[study] if isinstance(content, list) else float(content[study])
                    )
        for key in author.totals:
            sheet.cell(
                *self.at(key, self.lines), self.formula(f"SUM({{{key}{' short' * (key == author.short)}}})", sheet)
            )
        if author.totals:
            sheet.cell(*self.at("study", self.lines), author.word("total") or None)

    def _panel(self):
        layout = self.author.layout
        for key, (label, text) in self.author.figures.items():
            row, column = self.cells[key]
            self.panel.cell(row, column, self.formula(text, self.panel))
            if layout == "by model":
                self.panel.cell(row, 1, "Estimate" if key in ("fixed", "mean") else label)
            else:
                self.panel.cell(*((row - 1, column) if layout == "in a row" else (row, column - 1)), label)
            if layout == "named":
                self.book.defined_names[f"the_{key}"] = DefinedName(
                    f"the_{key}", attr_text=self.address(self.panel, (row, column), None)
                )
        if layout == "by model":
            self.panel.cell(self.corner[0], 2, "Fixed")
            self.panel.cell(self.corner[0], 3, "Random")

    def _iteration(self):
        sheet = self.book.create_sheet("Iteration")
        sheet.append(["Step", "tau²", "Mean", "F", "Slope"])
        for step in range(self.author.steps):
            r, w = step + 2, f"1/({{v}}+B{step + 2})"
            sheet.append([step, f"=MAX(0,B{r - 1}+D{r - 1}/E{r - 1})" if step else 0])
            sheet.cell(r, 3, self.formula(f"SUMPRODUCT({w}*{{y}})/SUMPRODUCT({w})", sheet))
            sheet.cell(r, 4, self.formula(f"SUMPRODUCT({w}*({{y}}-C{r})^2)-<df>", sheet))
            sheet.cell(r, 5, self.formula(f"SUMPRODUCT(({w})^2*({{y}}-C{r})^2)", sheet))

    def write(self):
        self._table()
        self._panel()
        if self.author.by_pm:
            self._iteration()
        if self.top > 2 and self.author.layout not in ("above", "across"):
            self.data["A1"] = self.author.choose.choice(
                ["Meta-analysis of exercise trials", "Table 2", "Random-effects model"]
            )

    def calculated(self):
        file = io.BytesIO()
        self.book.save(file)
        engine = Recalculation(file.getvalue())
        return lambda sheet, place: engine.value(sheet.title, *place)

    def name(self, sheet, place):
        return f"{sheet.title}!{get_column_letter(place[1])}{place[0]}"


def _type_over(page):
    author = page.author
    key = author.choose.choice(
        [key for key in ("y", "v", "w", "wy", "rw") if isinstance(author.columns.get(key, (0, 0))[1], str)]
    )
    place = page.at(key, author.choose.randrange(author.k))
    old = page.calculated()(page.data, place)
    page.data.cell(*place).value = round(old * author.choose.choice([0.5, 1.6]) + 0.3 * (key == "y"), 3)
    return [page.name(page.data, place)]


def _culprits(page):
    author = page.author
    if author.slip == "typed over":
        return _type_over(page)
    key = author.short or author.culprit
    if key in author.totals and author.short:
        return [page.name(page.data, page.at(key, page.lines))]
    if key in author.columns:
        return [page.name(page.data, page.at(key, study)) for study in range(author.k)]
    return [page.name(page.panel, page.cells[key])]


def _paste_values(page, value):
    for sheet in page.book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            shown = value(sheet, (cell.row, cell.column))
            cell.value = round(shown, page.author.digits) if isinstance(shown, float) else shown or None


def _results(page, value):
    return [value(page.panel, page.cells[key]) for key in ("tau2", "mean", "mean_se")]


def make(seed, slip, folder):
    """The first sheet from this seed on in which the slip moves a result by 1% or more."""
    for attempt in range(seed * 1000, seed * 1000 + 1000):
        page = Page(Author(attempt, slip))
        page.write()
        culprits = _culprits(page) if slip else []
        value = page.calculated()
        if slip and not _matters(page, value, attempt, slip):
            continue
        if page.author.digits:
            _paste_values(page, value)
        path = Path(folder, f"sheet-{seed}.xlsx")
        page.book.save(path)
        return Made(path, page.author.layout, bool(page.author.digits), slip, culprits)
    raise AssertionError(f"no sheet with the slip {slip}")


def _matters(page, value, attempt, slip):
    """Against the same author's sheet with the slip mended."""

    class Careful(Author):
        def slipped(self, slip, key, wrong, right):
            return right

        def _results(self):
            self.short = None
            super()._results()

    mended = Page(Careful(attempt, slip))
    mended.write()
    pairs = zip(_results(page, value), _results(mended, mended.calculated()), strict=True)
    return any(not isinstance(wrong, float) or abs(wrong - right) > 0.01 * abs(right) + 1e-3 for wrong, right in pairs)


def batch(seeds, folder):
    """Odd seeds have a slip, each kind in turn."""
    return [make(seed, list(SLIPS)[seed // 2 % len(SLIPS)] if seed % 2 else None, folder) for seed in seeds]
