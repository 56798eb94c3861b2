"""A page fed by hand, a map file, and headless Chromium."""

import contextlib
import http.client
import io
import json
import sqlite3
import threading
import time
from urllib.parse import urlsplit

import numpy as np
import pytest
from device_kit import needs
from outputs_kit import Live, Stage
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from hw.host.clock import Clock
from hw.samples.stream import Block
from receiver.lab.hunts import Hunt
from receiver.web.page import Page

expect.set_options(timeout=30_000)
NO_SAMPLES = Block(np.zeros(0, np.complex64), 0.0)
COUNT_SOUNDS = """
window.started = { square: 0, triangle: 0, buffer: 0 }; window.pitches = [];
window.contexts = []; window.sirens = []; window.pieces = [];
window.AudioContext = class extends AudioContext { constructor(given) { super(given); contexts.push(this); } };
for (const kind of [AudioScheduledSourceNode, AudioBufferSourceNode]) {
  const start = kind.prototype.start;
  kind.prototype.start = function (...given) {
    started[this.type ?? "buffer"]++;
    if (this.type === "square") sirens.push(this.context);
    if (this.buffer) pieces.push(given[0] * this.context.sampleRate);
    start.apply(this, given);
  };
}
const set = AudioParam.prototype.setTargetAtTime;
AudioParam.prototype.setTargetAtTime = function (value, ...to) { pitches.push(value); set.call(this, value, ...to); };
"""


class Host:
    """Stands in for the receiver's loop: it ticks a real page, on the real clock, until it is told to hang."""

    def __init__(self, address="0", tiles=None):
        self.stage, self.hangs, self.is_fed = Stage(clock=Clock()), False, True
        self.screen, self._instant = self.stage.screen, None
        self.page = self.stage.add(Page(self.screen, address, tiles, "degrees", lambda: ["121.775 MHz"]))
        self.url = self.page.addresses[0]
        self.port, self.token = urlsplit(self.url).port, self.url.partition("#token=")[2]
        self.lock, self._stop = threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def play(self, *events, own=None):
        with self.lock:
            self.screen.searcher.stand(own or self.screen.own)
            for event in events:
                self.stage.time.date(event.t, self.screen.clock())
                self.stage.play(event)

    def hunt(self):
        """Gives the transmitter on top the estimate of a simulated hunt, and stands where that has ended."""
        live = Live()
        live.drive(Hunt(0).entries(1.6)[1:])
        live.settle()
        self.play(own=live.screen.own)
        with self.lock:
            self.screen.take_estimate(self.screen.top().alert.key, live.card().estimate)

    def card(self, track=1):
        with self.lock:
            return self.stage.card(track)

    def bearings(self):
        """On the transmitter on top, once the taps that have arrived are worked in."""
        with self.lock:
            self.page.tick(NO_SAMPLES)
            return [record.event.true_deg for record in self.screen.top().bearings]

    def picked(self):
        """Its title, or None."""
        with self.lock:
            return next((card.alert.title for card in self.stage.cards() if card.is_chosen), None)

    def follow(self, instant):
        """From now on the input runs with the clock, and a monitor gives `instant()` ten times a second."""
        self._instant, self._began_s = instant, time.monotonic() - self.stage.time.t

    def ask(self, path, method="GET", body=None, **headers):
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        link.request(method, path, body, headers)
        return link.getresponse()

    def post(self, path, fields):
        return self.ask(path, "POST", json.dumps(fields), Authorization=f"Bearer {self.token}")

    def _run(self):
        while not self._stop.wait(0.05):
            with self.lock:
                if not self.hangs:
                    while self._instant and self.stage.time.t + 0.1 < time.monotonic() - self._began_s:
                        self.stage.time.t += 0.1
                        self.screen.take_instant(self._instant())
                    if self.is_fed:
                        self.stage.time.date(self.stage.time.t, self.screen.clock())
                    self.stage.poll()
                    self.page.tick(NO_SAMPLES)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.page.close()


def frames(answer):
    """Each server-sent event, as its kind and its data."""
    for line in answer:
        if line.startswith(b"event: "):
            yield line[7:].strip().decode(), json.loads(next(answer)[6:])


def until(tab, script, step=lambda: None):
    for _ in range(300):
        if tab.evaluate(script):
            return
        step()
        tab.wait_for_timeout(100)
    pytest.fail(script)


def picture(colour, kind="PNG"):
    Image.new("RGB", (256, 256), colour).save(data := io.BytesIO(), kind)
    return data.getvalue()


def mbtiles(path, tiles, **metadata):
    """`tiles` are by zoom, column and row from the south, as the specification has them."""
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        file.execute("CREATE TABLE metadata (name text, value text)")
        file.execute("CREATE TABLE tiles (zoom_level integer, tile_column integer, tile_row integer, tile_data blob)")
        file.executemany("INSERT INTO metadata VALUES (?, ?)", metadata.items())
        file.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", [(*place, data) for place, data in tiles.items()])
    return str(path)


@contextlib.contextmanager
def chromium():
    path = needs("chromium")
    with sync_playwright() as playwright:
        only_here = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=path, args=[only_here, "--no-proxy-server"])


@contextlib.contextmanager
def phone(browser, size=(360, 640), **options):
    """A tab that fails the test if it asks another host for anything, or if its `errors` are left standing."""
    with browser.new_context(viewport={"width": size[0], "height": size[1]}, has_touch=True, **options) as context:
        tab, hosts = context.new_page(), set()
        tab.errors = []
        tab.on("request", lambda request: hosts.add(urlsplit(request.url).hostname))
        tab.on("console", lambda line: tab.errors.append(line.text) if line.type == "error" else None)
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        yield tab
        assert tab.errors == [] and hosts - {None} == {"127.0.0.1"}
        assert tab.evaluate("document.body.scrollWidth <= innerWidth && document.body.scrollHeight <= innerHeight")
