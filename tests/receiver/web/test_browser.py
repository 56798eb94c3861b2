"""The page in headless Chromium, at the size of a phone."""

import io
import math
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from outputs_kit import HOSTILE, message, signal
from page_kit import COUNT_SOUNDS, Host, expect, mbtiles, phone, picture, until
from PIL import Image

from beacon.air.report import Status
from hw.host.errors import printable
from receiver.events import Instant

HERE = (49.0, 8.4)


def forgive_the_lost_link(tab):
    tab.errors[:] = [error for error in tab.errors if "net::ERR_" not in error]


def test_a_beacon_appears_moves_and_is_cancelled(host, tab):
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    expect(tab.locator("#nothing")).to_be_visible()
    tab.tap("#unlock")
    host.play(signal(), message(text="broken leg"), own=HERE)
    for text in (
        "DISTRESS N123AB",
        "1.58 km",
        "033°",
        "3 persons",
        "broken leg",
        "49.01194, 8.41167",
        "s old",
        "s ago",
    ):
        expect(tab.locator("#card")).to_contain_text(text)
    expect(tab.locator("#alarm")).to_contain_text("DISTRESS N123AB")
    until(tab, "started.square > 0")
    tab.tap("#alarm")
    marker = tab.locator(".marker span")
    before = marker.bounding_box()
    host.play(message(30, lat=49.0, lon=8.41))
    expect(tab.locator("#way")).to_have_text(re.compile(r"730 m\s+090°"))
    assert marker.bounding_box() != before and tab.locator("#alarm").is_hidden()
    host.play(message(33, lat=49.0, lon=8.41, status=Status.CANCELLED))
    expect(tab.locator("#card h1")).to_have_text("CANCELLED N123ABalert withdrawn")
    expect(marker).to_have_text("CANCELLED N123AB")
    host.play(message(36))
    expect(tab.locator("#alarm")).to_be_visible()


def test_a_test_beacon_raises_no_alarm_but_a_lasting_sweep_does(host, tab):
    host.play(message(status=Status.TEST), signal(track=2, kind="sweep"))
    tab.goto(host.url)
    expect(tab.locator("#others")).to_contain_text("TEST N123AB")
    assert tab.locator("#alarm").is_hidden()
    host.play(*(signal(t, track=2, kind="sweep") for t in range(1, 10)))
    expect(tab.locator("#alarm")).to_have_text("SWEEP #2\nTap to silence")


def test_the_link_drops_and_returns(tab):
    with Host() as first:
        first.play(signal(), message(), own=HERE)
        tab.goto(first.url)
        expect(tab.locator("#distance")).to_have_text("1.58 km")
    expect(tab.locator("#link")).to_contain_text("NO LINK")
    assert tab.locator("#way").is_hidden() and tab.inner_text("#level") == "no link"
    heard_s = int(re.search(r"\d+", tab.inner_text("#heard"))[0])
    expect(tab.locator("#heard")).to_have_text(f"heard {heard_s + 2} s ago")
    with Host(str(first.port)) as second:
        second.play(message(id="OTHER"))
        expect(tab.locator("#link")).to_contain_text("LIVE")
        expect(tab.locator(".marker span")).to_have_text("DISTRESS OTHER")
    forgive_the_lost_link(tab)


def test_a_lost_link_sounds_the_alarm_each_time(host, tab):
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#unlock")
    for _ in range(2):
        expect(tab.locator("#link")).to_contain_text("LIVE")
        tab.evaluate("started.square = 0")
        host.hangs = True
        expect(tab.locator("#alarm")).to_contain_text("NO LINK")
        until(tab, "started.square > 0")
        tab.tap("#alarm")
        host.hangs = False


def test_sound_whose_clock_stands_still_is_told_and_a_tap_cures_it(host, tab):
    """Safari leaves a context like this after a lock or a call."""
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#unlock")
    until(tab, "contexts[0].currentTime > 0.1")
    tab.evaluate("void Object.defineProperty(contexts[0], 'currentTime', { value: 1 })")
    expect(tab.locator("#unlock")).to_contain_text("The sound has stopped")
    host.play(message())
    tab.tap("#unlock")
    until(tab, "contexts.length === 2 && sirens.at(-1) === contexts[1]")
    expect(tab.locator("#unlock")).to_be_hidden()


def test_the_channels_sound_is_played_sample_for_sample(host, tab):
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#signal-tab")
    tab.tap("#sound")

    def hear():
        with host.lock:
            host.page.hear(Instant(None, -90.0, False, sound=np.full(800, 0.5)))

    until(tab, "pieces.some((at, n) => Math.abs(at - pieces[n - 1] - 800) < 1e-3)", hear)
    assert tab.evaluate("contexts[0].sampleRate") == 8000
    assert all(at == pytest.approx(round(at), abs=1e-3) for at in tab.evaluate("pieces"))


def test_a_receiver_that_hangs_does_not_look_fresh_even_to_a_new_page(host, tab):
    host.play(signal(), message(), own=HERE)
    tab.goto(host.url)
    expect(tab.locator("#way")).to_be_visible()
    host.hangs = True
    expect(tab.locator("#link")).to_contain_text("NO LINK")
    tab.reload()
    expect(tab.locator("#card")).to_be_visible()
    assert "NO LINK" in tab.inner_text("#link") and tab.locator("#way").is_hidden()
    host.hangs = False
    expect(tab.locator("#way")).to_be_visible()


def test_a_phone_that_wakes_says_at_once_that_all_is_old(host, tab):
    host.play(signal(), message(), own=HERE)
    tab.goto(host.url)
    expect(tab.locator("#way")).to_be_visible()
    link, ages = tab.evaluate("""() => {
      const wall = Date.now;
      Date.now = () => wall() + 1800e3;  // as after a sleep, in which the steady clock has stood still
      document.dispatchEvent(new Event("visibilitychange"));
      return ["#link", "#ages"].map((name) => document.querySelector(name).textContent);
    }""")
    assert "NO LINK for 3" in link and re.fullmatch(r"heard 3[01] min agofix up to 3[12] min old", ages)
    expect(tab.locator("#link")).to_contain_text("LIVE")


@pytest.mark.parametrize("text", [HOSTILE, "<img src=x onerror=alert(1)>", "W" * 60])
def test_text_from_the_air_stays_text(host, tab, text):
    host.play(message(text=text))
    host.screen.notices.append((host.screen.clock(), "<b>bold</b>"))
    tab.goto(host.url)
    expect(tab.locator("#text")).to_have_text(f"“{printable(text)}”")
    expect(tab.locator("#notices")).to_have_text("<b>bold</b>")
    assert tab.locator("#text bdi *, #notices li *, img").count() == 0


def test_a_tap_chooses_for_all_only_with_the_token_but_anyone_may_look_and_copy(host, tab):
    host.play(message(), signal(track=2, kind="sweep"))
    tab.goto(host.url.partition("#")[0])
    tab.tap("#unlock")

    def there_and_back(chosen, back):
        tab.tap("#list-tab")
        tab.tap("#others button")
        expect(tab.locator("#title")).to_have_text("SWEEP #2")
        assert host.picked() == chosen
        tab.tap("#list-tab")
        tab.get_by_role("button", name=back, exact=True).tap()
        expect(tab.locator("#title")).to_have_text("DISTRESS N123AB")

    there_and_back(None, "Back")
    tab.tap("#use-phone")
    expect(tab.locator("#toast")).to_contain_text("token")
    tab.tap("#details-tab")
    tab.context.grant_permissions(["clipboard-read"])
    tab.tap("#position")
    assert tab.evaluate("navigator.clipboard.readText()") == "49.01194, 8.41167" and host.picked() is None
    tab.goto(host.url)
    there_and_back("SWEEP #2", "Back to the most urgent")


def test_a_test_beacon_that_starts_gives_one_chime(host, tab):
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#unlock")
    host.play(message(status=Status.TEST))
    expect(tab.locator("#news")).to_have_text("TEST N123AB is on the air. Tap to close")
    host.play(message(3, status=Status.TEST, persons=5))
    expect(tab.locator("#people")).to_contain_text("5 persons")
    assert tab.evaluate("[started.triangle, started.square]") == [1, 0]


def test_the_tone_follows_the_meter(host, tab):
    host.play(signal())
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#tone")

    def hear():
        with host.lock:
            host.screen.take_instant(instant := Instant(1, -32.0, True))
            host.page.hear(instant)

    until(tab, "pitches.includes(1600) && document.querySelector('#level').textContent === '-32 dB'", hear)


@pytest.mark.parametrize(
    ("scheme", "others"),
    [("tms", []), ("xyz", []), ("tms", [(8, 0, 0), (13, 0, 0), (14, 0, 0), (18, 0, 0)])],
    ids=["plain", "rows from the north", "detail elsewhere"],
)
@pytest.mark.parametrize("apart_deg", [0.1, 0.004], ids=["far", "near"])
def test_tiles_show_in_their_place(browser, tmp_path, scheme, others, apart_deg):
    """Red lies north of the 49th parallel's row of tiles, and blue in it and south of it."""
    zoom, (lat, lon) = 12, HERE
    x, row = int((lon / 360 + 0.5) * 2**zoom), int((0.5 + math.asinh(math.tan(math.radians(lat))) / math.tau) * 2**zoom)
    edge = math.degrees(math.atan(math.sinh(((row + 1) / 2**zoom - 0.5) * math.tau)))
    rows = {up: 2**zoom - 1 - row - up if scheme == "xyz" else row + up for up in range(-2, 3)}
    tiles = {(zoom, x, y): picture("red" if up > 0 else "blue") for up, y in rows.items()}
    tiles |= dict.fromkeys(others, picture("green"))
    credit = '<a href="https://example.org">&copy; Mappers</a><img src="https://example.org/a.png">'
    with (
        Host(tiles=mbtiles(tmp_path / "a map.mbtiles", tiles, attribution=credit, scheme=scheme)) as host,
        phone(browser) as tab,
    ):
        host.play(message(lat=edge + apart_deg / 2, lon=lon, status=Status.TEST), own=(edge - apart_deg / 2, lon))
        tab.goto(host.url)
        tab.tap("#unlock")
        expect(tab.locator("#credit")).to_have_text("© Mappers")
        until(tab, "[...document.images].filter((image) => image.naturalWidth).length >= 2")
        until(tab, "!document.querySelector('.leaflet-tile:not(.leaflet-tile-loaded)')")
        image = Image.open(io.BytesIO(tab.locator("#view").screenshot())).convert("RGB")
        column = [image.getpixel((image.width // 2 + 15, y)) for y in range(image.height)]
        reds, blues = (
            [y for y, pixel in enumerate(column) if pixel == colour] for colour in ((255, 0, 0), (0, 0, 255))
        )
        assert len(reds) > 30 and len(blues) > 30 and max(reds) < min(blues)


def test_a_late_joiner_sees_the_whole_track_even_across_the_date_line(host, tab):
    for step in range(100):
        lon = (179.995 + step / 10_000 + 180) % 360 - 180
        host.play(replace(message(lat=-17.0, lon=-179.99), t=3.0 * step), own=(-17.0, lon))
    tab.goto(host.url)
    expect(tab.locator("#map")).to_have_attribute("data-points", "100")
    expect(tab.locator(".leaflet-control-scale-line")).to_have_text(re.compile(r"^(\d00 m|1 km)$"))


def test_a_radio_that_gives_no_samples_is_told_but_the_track_goes_on(host, tab):
    host.play(signal(), own=HERE)
    tab.goto(host.url)
    expect(tab.locator("#link")).to_contain_text("LIVE")
    host.is_fed = False
    expect(tab.locator("#link")).to_contain_text("NO SAMPLES")
    assert "dB-Hz" not in tab.text_content("#details")
    host.play(own=(49.001, 8.4))
    expect(tab.locator("#map")).to_have_attribute("data-points", "2")


def test_a_history_that_is_slow_holds_nothing_up_and_loses_no_step(host, tab):
    held = []
    tab.route("**/history", lambda route: held.append((route, route.fetch())))
    host.play(message(), own=HERE)
    tab.goto(host.url)
    expect(tab.locator("#distance")).to_have_text("1.58 km")
    host.play(message(3), own=(49.001, 8.4))
    expect(tab.locator("#map")).to_have_attribute("data-points", "1")
    held[0][0].fulfill(response=held[0][1])
    expect(tab.locator("#map")).to_have_attribute("data-points", "2")


def test_an_estimate_looks_like_no_position_and_bearings_can_be_entered(tab):
    with Host() as host:
        host.play(signal(kind="sweep"))
        host.hunt()
        tab.goto(host.url)
        expect(tab.locator("#card")).to_contain_text(re.compile(r"ESTIMATE, radius \d+ m.*to learn most", re.S))
        assert tab.locator("#way").is_hidden() and tab.locator(".marker").count() == 0
        tab.tap("#card")
        tab.tap("#position")
        expect(tab.locator("#toast")).to_contain_text("Copied ESTIMATE within")
        tab.fill("[name=degrees]", "212")
        tab.get_by_text("Add bearing").tap()
        expect(tab.locator("[name=undo]")).to_be_enabled()
        assert host.bearings() == [pytest.approx(215.7, abs=0.6)]  # the model's
        tab.tap("[name=undo]")
        expect(tab.locator("[name=undo]")).to_be_disabled()
        tab.fill("[name=degrees]", "212")
        tab.fill("[name=variation]", "3")
        tab.get_by_text("Add bearing").tap()
        expect(tab.locator("#toast")).to_contain_text("not understood")
        tab.fill("[name=variation]", "3e")
        tab.get_by_text("Add bearing").tap()
        expect(tab.locator("[name=undo]")).to_be_enabled()
        assert host.bearings() == [215]
        tab.reload()
        expect(tab.locator("[name=variation]")).to_have_value("3e")
    tab.errors[:] = [error for error in tab.errors if "400" not in error]
    forgive_the_lost_link(tab)


def test_the_demo_plays_a_search_through_the_real_receiver(browser):
    words = [sys.executable, "-m", "receiver", "demo", "--web", "0"]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as demo:
        try:
            with phone(browser) as tab:
                tab.add_init_script(COUNT_SOUNDS)
                tab.goto(re.search(r"http\S+", demo.stderr.readline())[0])
                expect(tab.locator("#card")).to_contain_text(re.compile(r"DISTRESS N123AB.*\d m.*47.42", re.S))
                expect(tab.locator("#others")).to_contain_text("SWEEP")
                tab.tap("#signal-tab")
                expect(tab.locator("#carriers")).to_contain_text("N123AB")
                expect(tab.locator("#link")).to_contain_text("REPLAY")
                tab.tap("#sound")
                until(tab, "started.buffer > 5")
        finally:
            demo.terminate()
    assert demo.returncode == 0
