"""Lets in only requests that know the secret and come from the page itself, and keeps the page to itself."""

import secrets
import time

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from xlmeta.window.store import new_name

LOOPBACK = "127.0.0.1"
_REFUSAL = "This is not the window's address. Start xlmeta again, or use the address that it printed."


def _headers(host: str) -> dict[str, str]:
    policy = (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        f"connect-src 'self' ws://{host}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return {
        "Content-Security-Policy": policy,
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cross-Origin-Opener-Policy": "same-origin",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Cache-Control": "no-store",  # or the browser would write the data to its cache on disk
    }


class Guard:
    """The secret is the first part of every path. A cookie would also go to other programs' ports."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app, self._secret, self._host = app, new_name(), f"{LOOPBACK}:{port}"
        self._tickets: dict[str, str] = {}
        self._tabs, self._last_used = 0, time.monotonic()

    def address(self, page: str = "") -> str:
        return f"http://{self._host}/{self._secret}/{page}"

    def ticket(self, page: str = "") -> str:
        """An address that works once, since the computer's other users can read the browser's command line."""
        name = new_name()
        self._tickets[name] = page
        return f"http://{self._host}/{name}"

    @property
    def idle_seconds(self) -> float:
        """An open tab holds a WebSocket, which unlike a timer lasts while the tab sleeps."""
        return 0 if self._tabs else time.monotonic() - self._last_used

    def _turned_away(self, scope: Scope) -> Response | None:
        headers, first = Headers(scope=scope), scope["path"].removeprefix("/").partition("/")[0]
        is_ours = headers.getlist("host") == [self._host] and set(headers.getlist("origin")) <= {f"http://{self._host}"}
        if is_ours and first in self._tickets:
            return RedirectResponse(self.address(self._tickets.pop(first)), 303)
        if is_ours and secrets.compare_digest(first.encode(errors="replace"), self._secret.encode()):
            return None
        return PlainTextResponse(_REFUSAL, 403)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_headers(self._host))
            await send(message)

        is_a_tab = scope["type"] == "websocket"
        if response := self._turned_away(scope):
            await (send({"type": "websocket.close"}) if is_a_tab else response(scope, receive, send_guarded))
            return
        self._tabs += 1  # so that a slow request counts too
        try:
            await self._app({**scope, "root_path": f"/{self._secret}"}, receive, send_guarded)
        finally:
            self._tabs, self._last_used = self._tabs - 1, time.monotonic()
