"""Headless Chromium, driven through WebDriver on loopback."""

import json
import os
import re
import shutil
from contextlib import closing, contextmanager
from http.client import HTTPConnection

from tests.needs import need_programs
from tests.screen import running, wait_for

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--mute-audio",
    "--window-size=1300,1600",
]


class Browser:
    def __init__(self, port):
        self._port, self._session = port, "/session"
        root = hasattr(os, "geteuid") and os.geteuid() == 0
        chrome = {"binary": shutil.which("chromium"), "args": FLAGS + ["--no-sandbox"] * root}
        wanted = {"goog:chromeOptions": chrome, "goog:loggingPrefs": {"browser": "WARNING"}}
        self._session += "/" + self.ask("", {"capabilities": {"alwaysMatch": wanted}})["sessionId"]

    def ask(self, path, body=None, method="POST"):
        with closing(HTTPConnection("127.0.0.1", self._port, timeout=120)) as connection:
            connection.request(method, self._session + path, json.dumps(body or {}))
            response = connection.getresponse()
            value = json.load(response)["value"]
        assert response.status == 200, value
        return value

    def each(self, selector, expression):
        """Return `expression` of each element `e` that `selector` finds."""
        script = f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})"
        return self.ask("/execute/sync", {"script": script, "args": [selector]})

    def click(self, selector):
        [element] = self.ask("/element", {"using": "css selector", "value": selector}).values()
        self.ask(f"/element/{element}/click")

    def complaints(self):
        return self.ask("/se/log", {"type": "browser"})


@contextmanager
def opened(page):
    need_programs("chromium", "chromedriver")
    log = page.with_name("chromedriver.log")
    with log.open("wb") as output, running(["chromedriver", "--port=0"], stdout=output):
        started = wait_for(
            lambda: re.search(r"ly on port (\d+)\.", log.read_text()), "chromedriver"
        )
        browser = Browser(int(started[1]))
        try:
            browser.ask("/url", {"url": page.as_uri()})
            yield browser
        finally:
            browser.ask("", method="DELETE")
