"""What the window remembers while it runs. All of it is in memory, under names that cannot be guessed."""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from xlmeta.errors import InputError
from xlmeta.window import making
from xlmeta.window.choices import Choices
from xlmeta.window.source import Source
from xlmeta.window.tasks import Task

_MOST_RUNNING, _MOST_ENDED = 4, 20  # tasks
_MOST_HELD = 500 * 2**20  # bytes of users' files, past which the one that was used longest ago is let go


@dataclass(frozen=True)
class Verification:
    source: Source
    recalculate: bool
    checks: Sequence[str]
    task_name: str
    task: Task


@dataclass(frozen=True)
class Refusal:
    """Of a file from Excel, where there is no terminal to say why."""

    message: str


State = Choices | Verification | Refusal


def _source(state: State) -> Source | None:
    return None if isinstance(state, Refusal) else state.source


def new_name() -> str:
    return secrets.token_urlsafe(24)


class Store:
    def __init__(self) -> None:
        self._states: dict[str, State] = {}  # the one last used comes last
        self._tasks: dict[str, Task] = {}
        self._lock = threading.Lock()

    def keep(self, state: State) -> str:
        name = new_name()
        with self._lock:
            self._states[name] = state
            sources = list(dict.fromkeys(filter(None, map(_source, reversed(self._states.values())))))
            while sum(len(source.content) for source in sources) > _MOST_HELD:
                oldest = sources.pop()
                self._states = {key: each for key, each in self._states.items() if _source(each) is not oldest}
        return name

    def page_of(self, state: State) -> str:
        """The end of an address that shows it."""
        return f"?at={self.keep(state)}"

    def state(self, name: str) -> State | None:
        with self._lock:
            if name in self._states:
                self._states[name] = self._states.pop(name)
            return self._states.get(name)

    def start(self, file_name: str, function: Callable[..., object], *arguments: object) -> str:
        with self._lock:
            ended = [name for name, task in self._tasks.items() if task.ended]
            if len(self._tasks) - len(ended) >= _MOST_RUNNING:
                raise InputError(f"{_MOST_RUNNING} files are being made or checked. Wait for one, or stop it.")
            for name in ended[:-_MOST_ENDED]:
                del self._tasks[name]
            name = new_name()
            self._tasks[name] = Task(file_name, function, *arguments)
        return name

    def task(self, name: str) -> Task | None:
        return self._tasks.get(name)

    def verification(self, source: Source, recalculate: bool = False, checks: Sequence[str] = ()) -> Verification:
        name = self.start("", making.verification, source.content, source.name, recalculate, checks)
        return Verification(source, recalculate, checks, name, self._tasks[name])

    def close(self) -> None:
        for task in list(self._tasks.values()):
            task.stop()
