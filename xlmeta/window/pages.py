"""States as HTML. Jinja escapes everything, so that the user's text stays text."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from xlmeta.addin.catalogue import CATALOGUE
from xlmeta.checking.report import MOST_LINES
from xlmeta.errors import InputError
from xlmeta.files import LARGEST_FILE
from xlmeta.review.kinds import KINDS, NEEDS
from xlmeta.version import __version__
from xlmeta.window import IDLE_SECONDS, downloads, form, result, roles
from xlmeta.window.choices import Choices
from xlmeta.window.context import Context
from xlmeta.window.intake import EXAMPLES
from xlmeta.window.seeing import Seen
from xlmeta.window.settings import GROUPS, MAIN
from xlmeta.window.sheet import BLOCK, TONES, Sheet
from xlmeta.window.store import Refusal, State, Verification
from xlmeta.words import capital

_TEMPLATES = Environment(
    loader=PackageLoader("xlmeta.window"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals |= {"version": __version__, "largest_file": LARGEST_FILE, "block_size": BLOCK}
_TEMPLATES.filters["capital"] = capital
_TEMPLATES.filters["tau"] = lambda text: text.replace("tau²", "τ²")
_TEMPLATES.tests["filled"] = lambda column, table: any(row[column] for row in table.rows)
_MOST_REMEMBERED = 8


class View:
    """All that the page shows of some choices. Its rows and other readings are asked for later, so it is kept."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.seen = choices, Seen(choices.source, choices.analysis)
        self.sheet = Sheet(self.seen, self.seen.table, choices.only_used) if self.seen.table else None

    def _of_the_result(self, context: Context) -> dict[str, Any]:
        choices, review = self.choices, self.seen.review
        if not review:
            return {"result": None}
        figures = result.figures(choices, review)
        figure = self.figure
        try:
            picture, no_picture = result.picture(choices, review, figure), ""
        except InputError as error:
            picture, no_picture = None, str(error)
        return {
            "result": result.result(review, context),
            "how": review.studies.source,
            "figures": figures,
            "figure": figure,
            "picture": picture,
            "no_picture": no_picture,
            "downloads": downloads.on_offer(choices, review, figure, figures[figure]),
        }

    @property
    def figure(self) -> str:
        """The one chosen, while it can be drawn."""
        review, chosen = self.seen.review, self.choices.figure
        return chosen if review and chosen in result.figures(self.choices, review) else "forest"

    def values(self) -> dict[str, Any]:
        choices, seen = self.choices, self.seen
        context = Context(choices.source, choices.analysis, seen.review)
        return {
            "choices": choices,
            "seen": seen,
            "sheet": self.sheet,
            "tables": list(choices.source.tables()),
            "sections": form.sections(context),
            "always_open": (MAIN, GROUPS),
            "filtering": choices.filtering,
            "tones": TONES,
            "needs": NEEDS.values(),
            "can_swap": roles.can_swap(seen.read.despite_faults),
            "describing": roles.DESCRIBING,
            "role_groups": roles.groups(seen.shown.reading.kind if seen.shown else "binary"),
            "kind": KINDS[seen.kind].title if seen.kind else "",
            **self._of_the_result(context),
        }


class Pages:
    def __init__(self) -> None:
        self._views: dict[str, View] = {}

    def view(self, name: str, choices: Choices) -> View:
        """Call it with the source's lock."""
        found = self._views.get(name) or View(choices)
        self._views = dict([*self._views.items()][-_MOST_REMEMBERED:]) | {name: found}
        return found

    def page(self, name: str, state: State | None, alert: str = "") -> str:
        if state is None or isinstance(state, Refusal):
            alert = alert or (state.message if state else "")
            return render("start.html", alert=alert, examples=EXAMPLES, kinds=KINDS)
        if isinstance(state, Verification):
            command = downloads.to_verify(state.source.name, state.recalculate, state.checks)
            about = {"state": state, "ended": state.task.ended, "most": MOST_LINES, "command": command}
            return render("verify.html", alert=alert, at=name, **about)
        with state.source.lock:
            return render("analyse.html", alert=alert, at=name, **self.view(name, state).values())


def help_page() -> str:
    return render("help.html", functions=CATALOGUE, idle_minutes=IDLE_SECONDS // 60)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render({"alert": "", "at": ""} | values)
