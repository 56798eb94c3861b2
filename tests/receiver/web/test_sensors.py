"""The phone's position and compass in Chromium, with emulated sensors."""

import contextlib
import json
import math
import os
import re
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from device_kit import wait_for
from outputs_kit import message, signal
from page_kit import Host, expect, phone

from beacon.air.report import Status
from receiver.events import Sweep
from receiver.lab.channel import noise
from receiver.lab.search import RATE_HZ, conventional_beacon

HERE = {"latitude": 49.0, "longitude": 8.4, "accuracy": 5}
TO_BEACON_DEG, VARIATION_DEG = 33, 4
SAFARI = """
DeviceOrientationEvent.requestPermission = async () => navigator.userActivation.isActive ? "%s" : "denied";
window.swing = (heading, accuracy) => dispatchEvent(Object.assign(
  new DeviceOrientationEvent("deviceorientation", { alpha: 11, beta: 30, gamma: 0 }),
  { webkitCompassHeading: heading, webkitCompassAccuracy: accuracy },
));
"""


@pytest.fixture
def host():
    with Host() as host:
        host.screen.searcher.learn_variation(VARIATION_DEG, is_typed=True)
        host.play(signal(), message(status=Status.TEST))
        yield host


@pytest.fixture
def tab(browser):
    with phone(browser) as tab:
        yield tab


def use(tab, url, where=HERE):
    tab.context.grant_permissions(["geolocation", "accelerometer", "gyroscope", "magnetometer"])
    tab.context.set_geolocation(where)
    tab.goto(url)
    tab.tap("#unlock")
    tab.get_by_role("button", name="Use this phone").tap()


def compass(tab):
    """Chromium's own emulated sensor. It gives a function that holds the phone: magnetic degrees, and the tilt up."""
    devtools, kind = tab.context.new_cdp_session(tab), {"type": "absolute-orientation"}
    devtools.send("Emulation.setSensorOverrideEnabled", kind | {"enabled": True})

    def hold(magnetic_deg, tilt_deg=30):
        z, x = math.radians(-magnetic_deg) / 2, math.radians(tilt_deg) / 2
        parts = (
            math.cos(z) * math.sin(x),
            math.sin(z) * math.sin(x),
            math.sin(z) * math.cos(x),
            math.cos(z) * math.cos(x),
        )
        devtools.send(
            "Emulation.setSensorOverrideReadings",
            kind | {"reading": {"quaternion": dict(zip("xyzw", parts, strict=True))}},
        )

    return hold


def points(tab, words):
    tab.context.set_geolocation(HERE)
    expect(tab.locator("#arrow")).to_be_visible()
    expect(tab.locator("#arrow")).to_have_attribute("aria-label", words)


def test_the_arrow_points_at_the_beacon_whichever_way_the_searcher_faces(host, tab):
    hold = compass(tab)
    hold(0)
    use(tab, host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    for magnetic_deg, tilt_deg, words in (
        (9, 0, "20° to your right"),
        (119, 45, "90° to your left"),
        (259, 90, "130° to your right"),
    ):
        hold(magnetic_deg, tilt_deg)
        points(tab, words)


def test_a_phone_that_is_held_sideways(host, tab):
    tab.add_init_script(SAFARI % "granted" + "Object.defineProperty(screen.orientation, 'angle', { value: 90 });")
    use(tab, host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    tab.evaluate("swing(279, 10)")  # its top points to the searcher's left
    points(tab, "20° to your right")
    tab.evaluate(
        "(held) => dispatchEvent(new DeviceOrientationEvent('deviceorientationabsolute', held))",
        {"alpha": 331, "beta": 0, "gamma": -40, "absolute": True},
    )
    points(tab, "90° to your left")


def test_safaris_heading_counts_only_while_it_is_sure(host, tab):
    tab.add_init_script(SAFARI % "granted")
    use(tab, host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    tab.evaluate("swing(119, 15)")
    points(tab, "90° to your left")
    tab.evaluate("swing(0, -1)")
    expect(tab.locator("#notices")).to_contain_text("compass is unsure")
    expect(tab.locator("#arrow")).to_be_hidden()


def test_a_compass_that_is_not_absolute_is_not_used(host, tab):
    use(tab, host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    tab.evaluate("dispatchEvent(new DeviceOrientationEvent('deviceorientation', { alpha: 10, beta: 0, gamma: 0 }))")
    expect(tab.locator("#notices")).to_contain_text("no compass that knows north")
    tab.get_by_role("button", name="Take a bearing").tap()
    expect(tab.locator("#toast")).to_contain_text("No bearing")
    assert tab.locator("#arrow").is_hidden() and host.screen.turn is None


def test_a_coarse_position_is_told_and_not_used(host, tab):
    use(tab, host.url, HERE | {"accuracy": 1200})
    expect(tab.locator("#notices")).to_contain_text("1200 m off")
    assert tab.locator("#way").is_hidden() and host.screen.own is None


def test_each_refusal_gets_a_sentence_and_the_rest_still_works(host, tab):
    tab.add_init_script(SAFARI % "denied" + "navigator.wakeLock.request = () => Promise.reject(new Error());")
    tab.context.grant_permissions([])
    tab.goto(host.url)
    tab.get_by_role("button", name="Use this phone").tap()
    for words in ("refused its position", "refused its compass", "will not keep its screen on"):
        expect(tab.get_by_text(words)).to_be_visible()
    expect(tab.locator("#card")).to_contain_text("49.01194, 8.41167")


def test_a_phone_that_sleeps_gives_nothing_and_wakes_its_screens_lock(host, tab):
    tab.add_init_script(SAFARI % "granted" + "window.locks = 0; navigator.wakeLock.request = async () => void locks++;")
    use(tab, host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    tab.evaluate("swing(119, 15)")
    hide = "(value) => { Object.defineProperty(document, 'hidden', { value, configurable: true });"
    hide += "document.dispatchEvent(new Event('visibilitychange')); }"
    tab.evaluate(hide, True)
    expect(tab.locator("#way")).to_be_hidden()
    tab.evaluate(hide, False)
    tab.context.set_geolocation(HERE)
    expect(tab.locator("#way")).to_be_visible()
    assert tab.locator("#arrow").is_hidden() and tab.evaluate("locks") == 2


def test_a_plain_page_says_how_to_get_a_secure_one(host, tab):
    tab.add_init_script("Object.defineProperty(window, 'isSecureContext', { value: false })")
    use(tab, host.url)
    expect(tab.locator("#secure")).to_contain_text("--https")
    assert host.screen.own is None


def pour(pipe, faced_deg):
    """A sweep from 130° true, in real time, through a whip at arm's length."""
    rng, beacon, began_s = np.random.default_rng(0), conventional_beacon(Sweep(500, 1400, 3, "down")), time.monotonic()
    count = RATE_HZ // 20
    with contextlib.suppress(OSError, ValueError):  # until the receiver has gone
        for step in range(10**6):
            time.sleep(max(0, began_s + step / 20 - time.monotonic()))
            facing = math.cos(math.radians(faced_deg() + VARIATION_DEG - 130))
            cycles = 900 * np.arange(count) / RATE_HZ + 1.5 * facing / math.tau
            samples = beacon(count) * (0.7 + 0.3 * facing) * np.exp(2j * np.pi * cycles) + noise(rng, count, 1)
            pipe.write((samples / 20).astype(np.complex64).tobytes())


def test_from_the_plain_page_to_a_bearing_in_the_log(browser, tmp_path):
    words = [sys.executable, "-m", "receiver", "listen", "-", "--format", "cf32", "--rate", str(RATE_HZ), "--web", "0"]
    words += ["--https", "0", "--variation", f"{VARIATION_DEG}E", "--log", str(log := tmp_path / "log")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "bufsize": 0}
    with (
        subprocess.Popen(words, env=os.environ | {"STATE_DIRECTORY": str(tmp_path)}, **pipes) as listen,
        contextlib.ExitStack() as ending,
        phone(browser, ignore_https_errors=True) as tab,
    ):
        ending.callback(listen.terminate)
        faced_deg, hold = 0, compass(tab)
        threading.Thread(target=pour, args=(listen.stdin, lambda: faced_deg), daemon=True).start()
        # Chromium takes this computer's own address for secure, as it would not take a Pi's.
        tab.add_init_script(
            "Object.defineProperty(window, 'isSecureContext', { value: location.protocol === 'https:' })"
        )
        use(tab, re.search(r"http\S+", listen.stderr.readline().decode())[0])
        expect(tab.locator("#secure")).to_contain_text("will warn you")
        tab.get_by_role("link", name="Open the secure page").tap()
        tab.wait_for_url(re.compile("^https://.*#token="))
        tab.tap("#alarm")
        for button in ("Take a bearing", "Again", "Again"):
            hold(faced_deg := 0)
            tab.context.set_geolocation(HERE)
            tab.get_by_role("button", name=button).tap()
            wait_for(lambda: tab.context.set_geolocation(HERE) or tab.locator("#turn.turning #polar").is_visible())
            for step in range(490):
                hold(faced_deg := 3 * min(step, 490 - step))
                tab.wait_for_timeout(30)
                if step % 20 == 0:
                    tab.context.set_geolocation(HERE)
            tab.wait_for_selector("#turn:not(.turning)")
            if not re.search("stopped|lost", tab.inner_text("#turn-words")):  # as when this computer is overloaded
                break
        expect(tab.locator("#turn-words")).to_have_text(re.compile(r"Bearing 1[1-4]\d° true, ±\d+°"))
        tab.get_by_role("button", name="Undo").tap()
        wait_for(lambda: log.read_text().count('"bearing"') == 2)
    taken, undone = (line for line in map(json.loads, log.read_text().splitlines()) if line["event"] == "bearing")
    assert abs(taken["bearing_deg"] - 130) <= taken["spread_deg"] < 45 and undone["bearing_deg"] is None
    assert (taken["own_lat"], taken["own_lon"], taken["name"]) == (49, 8.4, "SWEEP #1")
