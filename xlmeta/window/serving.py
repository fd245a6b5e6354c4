"""Starts the window on this computer's loopback address, and ends it when it is no longer used."""

import asyncio
import signal
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing

import uvicorn

from xlmeta.errors import InputError
from xlmeta.window.guard import LOOPBACK, Guard
from xlmeta.window.routes import application
from xlmeta.window.store import Store

_PATIENCE = 2  # seconds that a request may still take, once the window is ending


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError):
        raise InputError(f"Port {port} cannot be used. Leave out --port, and a free one is taken.") from None


async def _run(server: uvicorn.Server, listener: socket.socket, guard: Guard, idle_seconds: float) -> None:
    serving = asyncio.create_task(server.serve([listener]))
    while not serving.done():
        server.should_exit |= guard.idle_seconds > idle_seconds
        await asyncio.wait([serving], timeout=0.5)
    serving.result()


def _end_on_signals(server: uvicorn.Server) -> None:
    """In good order, so that no temporary file stays. uvicorn would end first, and then raise the signal again."""

    def end(*_: object) -> None:
        server.should_exit = True

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), end)


def serve(
    first_page: Callable[[Store], str],
    port: int,
    in_browser: bool,
    idle_seconds: float,
    announce: Callable[[str], None],
) -> None:
    """`first_page` gives the rest of the address at which it opens."""
    with _listening(port) as listener, closing(Store()) as store:
        page = first_page(store)
        guard = Guard(application(store), listener.getsockname()[1])
        config = uvicorn.Config(
            guard,
            http="h11",
            ws="wsproto",
            ws_ping_interval=None,  # a tab must outlast the computer's sleep
            lifespan="off",
            log_config=None,
            log_level="critical",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_PATIENCE,
        )
        server = uvicorn.Server(config)
        _end_on_signals(server)
        announce(guard.address(page))
        if in_browser:  # some browsers' commands return only when they are closed
            threading.Thread(target=webbrowser.open, args=[guard.ticket(page)], daemon=True).start()
        asyncio.run(_run(server, listener, guard, idle_seconds))
