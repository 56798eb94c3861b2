"""What the page costs the receiver, and how quickly a long search opens in a browser."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from beacon.air.report import Report
from hw.gps.coordinates import moved
from receiver.events import Message, Signal
from receiver.lab import clips
from receiver.lab.search import NoSamples
from receiver.live.station import Station
from receiver.web.page import Page

_RATE_HZ = 576_000
_SETTLE_S, _MEASURE_S = 5, 20
_PHONES = 8
_SEARCH_S = 12 * 3600
_PHONE_SLOWER = 4  # what Chromium's own tools take for a mid-range phone


def measure() -> Iterator[tuple[str, str]]:
    samples = clips.crowd(1, [(2000, 45), (-5000, 40)], 12.8, _RATE_HZ)[1] / 1e5
    plain_share, plain_mb = _cost(samples, None)
    yield "Live at 576 kS/s, without the page", f"{plain_share:.1%} of a core, {plain_mb:.0f} MB"
    for label, phones in (("The page with no phone", 0), (f"The page and {_PHONES} phones, all with sound", _PHONES)):
        share, megabytes = _cost(samples, phones)
        yield label, f"{share - plain_share:+.1%} of a core, {megabytes - plain_mb:+.0f} MB"
    quick_s, slow_s = _load_times_s()
    yield "A search of 12 hours opens in", f"{quick_s:.2f} s; {slow_s:.2f} s with the browser {_PHONE_SLOWER} × slowed"


def _cost(samples: np.ndarray, phones: int | None) -> tuple[float, float]:
    """The share of a core and the peak megabytes of `listen`, fed in real time."""
    words = [sys.executable, "-m", "receiver", "listen", "-", "--format", "cf32", "--rate", str(_RATE_HZ), "--json"]
    words += ["--position", "49,8"] + ([] if phones is None else ["--web", "0"])
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as listen:
        assert listen.stdin is not None and listen.stderr is not None
        tenths = np.split(samples, 128)
        listen.stdin.write(tenths[-1].tobytes())  # it begins once it has seen what the pipe holds
        if phones is not None:
            url = re.findall(r"http://[^#]*", listen.stderr.readline().decode())[0]
            for path in ("events", "sound") * phones:
                threading.Thread(target=_follow, args=(url + path,), daemon=True).start()
        began_s, folder = time.monotonic(), Path(f"/proc/{listen.pid}")
        for number in range(10 * (_SETTLE_S + _MEASURE_S)):
            if number == 10 * _SETTLE_S:
                before_s = _cpu_s(folder)
            listen.stdin.write(tenths[number % len(tenths)].tobytes())
            time.sleep(max(0, began_s + (number + 1) / 10 - time.monotonic()))
        peak_kb = int(re.findall(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[0])
        return (_cpu_s(folder) - before_s) / _MEASURE_S, peak_kb / 1000


def _cpu_s(folder: Path) -> float:
    return sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")


def _follow(url: str) -> None:
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as stream:
        while stream.read1(1 << 16):
            pass


def _load_times_s() -> list[float]:
    """From the request until the whole track is drawn."""
    from playwright.sync_api import sync_playwright

    station, times_s = Station(NoSamples()), []
    with contextlib.closing(Page(station.screen, "0", None, "degrees", list)) as page, sync_playwright() as playwright:
        _search(station)
        page.tick([0])
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for slower in (1, _PHONE_SLOWER):
            tab = browser.new_page(viewport={"width": 360, "height": 740})
            tab.context.new_cdp_session(tab).send("Emulation.setCPUThrottlingRate", {"rate": slower})
            tab.goto(page.addresses[0])
            tab.wait_for_selector("#map[data-points]:not([data-points='0'])")
            times_s.append(tab.evaluate("performance.now()") / 1000)
    return times_s


def _search(station: Station) -> None:
    """A car that never stops, a boat whose every frame has a new position, and two conventional beacons."""
    for t in range(_SEARCH_S):
        station.screen.searcher.stand(moved(49, 8, 3000 * np.sin(t / 310), 3000 * np.sin(t / 430)))
        lat, lon = moved(49, 8, 2000 * np.sin(t / 900), t / 10)
        level_db = 9 * np.sin(t / 99) - 80
        events: list[Signal | Message] = [
            Signal(t=t, track=n, offset_hz=900 * n, cn0_dbhz=40, kind="sweep" if n > 1 else "data", level_db=level_db)
            for n in (1, 2, 3)
        ]
        report = Report(id="BOAT", lat=lat, lon=lon, fix_age_s=60)
        if t % 3 == 0:
            events.append(Message(t=t, track=1, offset_hz=900, cn0_dbhz=40, report=report))
        station.publish(events)
