"""The requests that the page makes. None of them names a path."""

import json
from collections.abc import Callable
from importlib import resources
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket

from xlmeta.errors import InputError, unexpected
from xlmeta.files import LARGEST_FILE, check_size
from xlmeta.review.kinds import KINDS
from xlmeta.window import downloads, edits, intake, making
from xlmeta.window.choices import Choices
from xlmeta.window.pages import Pages, help_page, render
from xlmeta.window.store import Refusal, State, Store, Verification

_STATIC = {"window.css": "text/css", "icon.svg": "image/svg+xml"}
_STATIC |= dict.fromkeys(("window.js", "morph.js", "rows.js", "tasks.js"), "text/javascript")
_FORGOTTEN = "That page is no longer held. Open the file again."
_LONGEST_MESSAGE = 2**16  # bytes
_REFUSED, _TOO_LARGE = 422, 413


async def _body(request: Request, most: int) -> bytes:
    """At most one piece more than `most`, so that the rest of a vast one is never read."""
    content = bytearray()
    async for piece in request.stream():
        content += piece
        if len(content) > most:
            break
    return bytes(content)


async def _message(request: Request) -> dict[str, str]:
    try:
        message = json.loads(await _body(request, _LONGEST_MESSAGE))
        return {key: message.get(key, "").encode().decode() for key in ("action", "name", "value")}
    except (ValueError, AttributeError, RecursionError):
        raise InputError("That request cannot be read. Reload the page.") from None


def _claimed_size(request: Request) -> int:
    """The page sends only the size of a file that is too large."""
    claims = (request.headers.get("content-length", ""), request.query_params.get("size", ""))
    return max((int(claim[:18]) for claim in claims if claim.isdecimal()), default=0)


class Window:
    def __init__(self, store: Store) -> None:
        self.store, self.pages = store, Pages()

    def _in_sight(self, request: Request) -> tuple[str, State | None]:
        name = request.query_params.get("at", "")
        return name, self.store.state(name)

    def _choices(self, request: Request) -> tuple[str, Choices]:
        name, state = self._in_sight(request)
        if not isinstance(state, Choices):
            raise InputError(_FORGOTTEN)
        return name, state

    def _moved(self, request: Request, step: Callable[[str, State | None], State], status: int = _REFUSED) -> Response:
        """The page for the state that `step` gives; or, if it is refused, the same page again with the reason."""
        name, state = self._in_sight(request)
        try:
            new = step(name, state)
            return HTMLResponse(self.pages.page(self.store.keep(new), new))
        except InputError as error:
            return HTMLResponse(self.pages.page(name, state, str(error)), status)

    def page(self, request: Request) -> Response:
        name, state = self._in_sight(request)
        return HTMLResponse(self.pages.page(name, state, _FORGOTTEN if name and not state else ""))

    def _changed(self, at: str, state: State | None, action: str, name: str, value: str) -> State:
        if action == "example":
            return intake.example(value)
        if state is None or isinstance(state, Refusal):
            raise InputError(_FORGOTTEN)
        if action == "verify":
            return self.store.verification(state.source, name == "recalculate", value.splitlines())
        with state.source.lock:
            if isinstance(state, Verification):
                return intake.for_analysis(state.source)
            return edits.edited(state, self.pages.view(at, state).seen, action, name, value)

    async def change(self, request: Request) -> Response:
        message = await _message(request)
        return await run_in_threadpool(self._moved, request, lambda at, state: self._changed(at, state, **message))

    async def upload(self, request: Request) -> Response:
        name, size = intake.plain_name(request.query_params.get("name", "")), _claimed_size(request)
        content = await _body(request, LARGEST_FILE) if size <= LARGEST_FILE else b""
        size = max(size, len(content))

        def step(at: str, state: State | None) -> State:
            check_size(size, name)
            return intake.uploaded(self.store, content, name, request.query_params.get("to") == "verify", state)

        return await run_in_threadpool(self._moved, request, step, _TOO_LARGE if size > LARGEST_FILE else _REFUSED)

    def rows(self, request: Request) -> Response:
        name, choices = self._choices(request)
        with choices.source.lock:
            sheet = self.pages.view(name, choices).sheet
            return HTMLResponse(render("rows.html", sheet=sheet, block=request.path_params["block"]) if sheet else "")

    def readings(self, request: Request) -> Response:
        name, choices = self._choices(request)
        with choices.source.lock:
            return HTMLResponse(render("readings.html", seen=self.pages.view(name, choices).seen, choices=choices))

    def _started(self, request: Request, what: str) -> str:
        if what in KINDS:
            return self.store.start(f"{what}.xlsx", making.blank, what)
        name, choices = self._choices(request)
        with choices.source.lock:
            figure = self.pages.view(name, choices).figure
        return self.store.start(downloads.file_name(choices, what, figure), *downloads.call(choices, what, figure))

    async def start(self, request: Request) -> Response:
        message = await _message(request)
        return JSONResponse({"task": await run_in_threadpool(self._started, request, message["value"])})

    def task(self, request: Request) -> Response:
        if not (task := self.store.task(request.path_params["name"])):
            raise InputError("That work is no longer held. Ask for it again.")
        if request.method == "DELETE":
            task.stop()
        ended = task.ended
        made = ended.result if ended and isinstance(ended.result, making.Made) else None
        status = {"file": task.file_name, "ended": bool(ended), "error": ended.error if ended else ""}
        return JSONResponse(status | task.step._asdict() | {"remarks": made.remarks if made else []})

    def file(self, request: Request) -> Response:
        task = self.store.task(request.path_params["name"])
        if not (task and task.ended and isinstance(task.ended.result, making.Made)):
            raise InputError("That file is no longer held. Ask for it again.")
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(task.file_name, safe='')}"}
        return Response(task.ended.result.content, headers=headers, media_type="application/octet-stream")


def _static(name: str) -> Route:
    content = resources.files("xlmeta.window").joinpath("static", name).read_bytes()
    return Route(f"/static/{name}", lambda request: Response(content, media_type=_STATIC[name]))


async def _presence(socket: WebSocket) -> None:
    await socket.accept()
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


def _failure(request: Request, error: Exception) -> Response:
    is_expected = isinstance(error, InputError | ClientDisconnect)
    return PlainTextResponse(str(error) if is_expected else unexpected(error), _REFUSED if is_expected else 500)


def application(store: Store) -> Starlette:
    window = Window(store)
    routes = [
        Route("/", window.page),
        Route("/help", lambda request: HTMLResponse(help_page())),
        Route("/change", window.change, methods=["POST"]),
        Route("/file", window.upload, methods=["POST"]),
        Route("/rows/{block:int}", window.rows),
        Route("/readings", window.readings),
        Route("/tasks", window.start, methods=["POST"]),
        Route("/tasks/{name}", window.task, methods=["GET", "DELETE"]),
        Route("/tasks/{name}/file", window.file),
        WebSocketRoute("/presence", _presence),
        *map(_static, _STATIC),
    ]
    return Starlette(
        routes=routes, exception_handlers=dict.fromkeys((InputError, ClientDisconnect, Exception), _failure)
    )
