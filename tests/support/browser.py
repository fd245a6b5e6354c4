"""Chromium, driven by Playwright, and axe-core."""

import contextlib
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import sync_playwright

from support.data import ROOT
from support.programs import _unavailable, need

AXE = ROOT / "node_modules/axe-core/axe.min.js"
_DROP = """([content, name, selector]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(content, (letter) => letter.charCodeAt(0))], name));
    document.querySelector(selector).dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""
_FOCUSED = """() => {
    const it = document.activeElement;
    return [it.id, it.ariaLabel, it.matches("button, a") ? it.textContent : ""].join(" ");
}"""


@contextlib.contextmanager
def chromium():
    program = need("chromium", "chromium")
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        yield browser


class Tab:
    def __init__(self, page, address):
        self.page, self.errors, host = page, [], urlsplit(address).netloc
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", self._on_console)
        page.on("request", lambda each: urlsplit(each.url).netloc in (host, "") or self.errors.append(each.url))
        page.goto(address)

    def _on_console(self, message):
        if message.type == "error" and not any(f"status of {refused}" in message.text for refused in (413, 422)):
            self.errors.append(message.text)

    @classmethod
    @contextlib.contextmanager
    def opened(cls, browser, address):
        with contextlib.closing(browser.new_page(viewport={"width": 1024, "height": 768})) as page:
            yield (tab := cls(page, address))
        assert tab.errors == []

    def settle(self):
        self.page.wait_for_selector("body:not([aria-busy])")

    def text(self, selector):
        return " ".join(self.page.locator(selector).inner_text().split())

    def click(self, control):
        control.click()
        self.settle()

    def choose(self, label, words):
        self.page.get_by_label(label, exact=True).select_option(label=words)
        self.settle()

    def drop(self, path, selector="main", name=None):
        self.page.evaluate(_DROP, [Path(path).read_bytes().decode("latin-1"), name or Path(path).name, selector])
        self.settle()

    def download(self, words):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=words).click()
            self.page.get_by_role("progressbar").wait_for()
        started.value.save_as(started.value.suggested_filename)
        return Path(started.value.suggested_filename)

    def focused(self):
        return self.page.evaluate(_FOCUSED)

    def press_on(self, words, key):
        """Tabs to a control, and presses a key there."""
        for _ in range(200):
            self.page.keyboard.press("Tab")
            if words in self.focused():
                self.page.keyboard.press(key)
                return self.settle()
        raise AssertionError(f"Tab does not reach {words}")

    def check_access(self):
        """axe-core with all its default rules, and nothing wider than the window."""
        if not AXE.exists():
            _unavailable("needs: npm install --no-save axe-core")
        self.page.evaluate(f"() => {{ if (!window.axe) {{ {AXE.read_text('utf-8')} }} }}")
        found = self.page.evaluate("axe.run().then((results) => results.violations)")
        assert [(rule["id"], node["html"][:150]) for rule in found for node in rule["nodes"][:3]] == []
        assert self.page.evaluate("document.documentElement.scrollWidth") <= 1024
