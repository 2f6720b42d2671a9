"""Run `epihedge app`, and use its page with real keys and clicks."""

import re
import subprocess
import sys
from contextlib import contextmanager

from browser import FLAGS, program
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 240_000  # The kernels may have to be compiled.
COMMAND = [sys.executable, "-m", "epihedge", "app", "--no-browser"]
_OVERFLOWING = """() => [...document.querySelectorAll("html, header *, main *")].filter(box =>
  box.getBoundingClientRect().right > innerWidth + 1 && !box.closest("select, .scroll")
  && box.checkVisibility()).map(box => box.outerHTML.slice(0, 80))"""


class Server:
    """After `stop`, `start` takes the same port again."""

    def __init__(self, *arguments, **options):
        self.arguments, self.options, self.port = list(map(str, arguments)), options, 0

    def start(self):
        command = [*COMMAND, *self.arguments, "--port", str(self.port)]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **self.options)
        line = self.process.stderr.readline()
        found = re.search(r"http://127\.0\.0\.1:(\d+)/", line)
        assert found, line
        self.address, self.port = found[0], int(found[1])
        return self

    def stop(self):
        """Kill it, as a flat battery would."""
        self.process.kill()
        if not self.process.stderr.closed:
            assert "Traceback" not in (log := self.process.communicate()[1]), log

    __enter__ = start

    def __exit__(self, *_):
        self.stop()


class Tab:
    """Each method that acts returns once the page has all of its results."""

    def __init__(self, context, address, complaints):
        self.page = page = context.new_page()
        self.context, self.complaints = context, complaints
        own = (address, "data:", "blob:")
        page.on("request", lambda x: x.url.startswith(own) or complaints.append(x.url))
        page.on("console", self._on_console)
        page.on("pageerror", complaints.append)
        page.goto(address)
        self.settle()

    def _on_console(self, message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.complaints.append(message.text)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def settle(self):
        expect(self["body[data-settled]"]).to_be_attached()
        return self

    def click(self, selector):
        self[selector].click()
        self.settle()

    def go(self, step):
        self.click(f"#to-{step}")
        expect(self[f"#step-{step}"]).to_be_visible()
        self.settle()

    def keys(self, text):
        for key in text:
            self.page.keyboard.press("Tab") if key == "\t" else self.page.keyboard.type(key)

    def type(self, selector, text, then="Enter"):
        self[selector].evaluate("x => { while (x = x.parentElement) x.open = true }")
        self[selector].focus()
        self.page.keyboard.press("ControlOrMeta+A")
        self.keys(text) if text else self.page.keyboard.press("Delete")
        if then:
            self.page.keyboard.press(then)
            self.settle()

    def drop(self, files, selector="#dropped"):
        payloads = [{"name": k, "mimeType": "text/plain", "buffer": x} for k, x in files.items()]
        self.page.set_input_files(selector, payloads)
        self.settle()

    def download(self, selector):
        with self.page.expect_download() as download:
            self[selector].click()
        self.settle()
        return download.value.path().read_bytes()

    def overflowing(self):
        return self.page.evaluate(_OVERFLOWING)


@contextmanager
def browsing():
    """Yield a function that opens a tab, in a browser of its own unless it is `beside` another."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser, complaints = playwright.chromium.launch(executable_path=program(), args=FLAGS), []

        def open_tab(server, width=1280, height=800, beside=None):
            size = {"width": width, "height": height}
            context = (
                beside.context if beside else browser.new_context(viewport=size, locale="en-US")
            )
            return Tab(context, server.address, complaints)

        yield open_tab
    assert complaints == []
