"""The window as its own process, and a visitor that speaks plain HTTP to it."""

import contextlib
import http.client
import json
import os
import re
import subprocess
import sys
import time
from typing import NamedTuple
from urllib.parse import quote, urlsplit

PATIENCE = 120  # seconds


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


class Running(NamedTuple):
    process: subprocess.Popen
    address: str


@contextlib.contextmanager
def window(*arguments, **variables):
    command = [sys.executable, "-P", "-m", "xlmeta", "open", *map(str, arguments)]
    command += [] if "BROWSER" in variables else ["--no-browser"]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            yield Running(process, process.stdout.readline().strip())
        finally:
            process.terminate()
            assert "Traceback" not in process.communicate(timeout=PATIENCE)[1]


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    content: bytes

    @property
    def text(self):
        return self.content.decode()


class Visitor:
    def __init__(self, address):
        parts = urlsplit(address)
        self.host, self.port, self.root, self.at = parts.netloc, parts.port, parts.path, parts.query.removeprefix("at=")

    @classmethod
    def first_page(cls, ticket):
        """The address that a browser's ticket leads to, and the page there."""
        address = cls(ticket).ask("").headers["Location"]
        return address, cls(address).page().text

    def ask(self, path, body=None, method=None, root=None, **headers):
        with contextlib.closing(http.client.HTTPConnection(self.host, timeout=PATIENCE)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method or ("GET" if body is None else "POST"), (root or self.root) + path, body, named)
            response = connection.getresponse()
            reply = Reply(response.status, response.headers, response.read())
        if reply.status == 200 and (found := re.search(rb'data-at="([^"]+)"', reply.content)):
            self.at = found[1].decode()
        return reply

    def page(self):
        return self.ask(f"?at={self.at}")

    def upload(self, name, content):
        return self.ask(f"file?at={self.at}&name={quote(name, safe='')}", content)

    def start(self, what):
        return json.loads(self.ask(f"tasks?at={self.at}", json.dumps({"value": what})).text)["task"]

    def status(self, task):
        return json.loads(self.ask(f"tasks/{task}").text)

    def download(self, what):
        task = self.start(what)
        until(lambda: self.status(task)["ended"])
        assert self.status(task)["error"] == ""
        return self.ask(f"tasks/{task}/file").content
