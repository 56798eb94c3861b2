"""The page's layout on a small phone, upright and sideways."""

import itertools
import socket

import pytest
from listen_kit import Listening
from outputs_kit import message, signal
from page_kit import Host, expect, phone

from beacon.air.report import Status
from hw.emulator import Emulator
from hw.gps.coordinates import moved

HERE = (49.0, 8.4)
SIZES = pytest.mark.parametrize("size", [(360, 640), (640, 360)], ids=["upright", "sideways"])
BOXES = """(selector) => [...document.querySelectorAll(selector)]
  .filter((node) => node.checkVisibility({ visibilityProperty: true }))
  .map((node) => ({ name: node.id || node.textContent, ...node.getBoundingClientRect().toJSON() }))"""
IS_ON_TOP = """(node) => {
  const { left, top, width, height } = node.getBoundingClientRect();
  return node.contains(document.elementFromPoint(left + width / 2, top + height / 2));
}"""


@pytest.fixture
def opened(browser, size):
    with Host() as host, phone(browser, size) as tab:
        yield host, tab


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    return across > 0.5 and min(one["bottom"], other["bottom"]) - max(one["top"], other["top"]) > 0.5


def assert_whole_and_apart(tab, size, selector):
    boxes = tab.evaluate(BOXES, selector)
    assert len(boxes) > 1
    assert [
        b["name"] for b in boxes if min(b["left"], b["top"], size[0] - b["right"], size[1] - b["bottom"]) < -0.5
    ] == []
    assert [(a["name"], b["name"]) for a, b in itertools.combinations(boxes, 2) if overlap(a, b)] == []
    return boxes


@SIZES
def test_all_is_in_view_at_the_first_load(opened, size):
    host, tab = opened
    lat, lon = moved(*HERE, 66_900, -88_700)
    host.play(signal(), message(lat=lat, lon=lon, text="W" * 60, injured=2, fix_age_s=86_400), own=HERE)
    tab.goto(host.url.partition("#")[0])
    expect(tab.locator("#distance")).to_have_text("111.1 km")
    tab.evaluate("import('./dom.js').then((dom) => dom.toast('A word'))")
    parts = (
        "#link, #title, #distance, #direction, #where, #ages, #meter, #alarm, #unlock, #toast, #actions > *, #tabs > *"
    )
    boxes = {box["name"]: box for box in assert_whole_and_apart(tab, size, parts)}
    assert {"alarm", "unlock", "toast"} <= set(boxes) and boxes["direction"]["left"] - boxes["distance"]["right"] >= 10
    tab.tap("#alarm")
    expect(tab.locator("#toast")).to_be_hidden()
    (map_box,), (window,) = tab.evaluate(BOXES, "#map"), tab.evaluate(BOXES, "#window")
    assert (map_box["width"], map_box["height"]) == size and window["width"] * window["height"] > 0.45 * 360 * 640


@SIZES
def test_each_panel_is_one_tap_away_and_leaves_the_card_and_the_meter_in_view(opened, size):
    host, tab = opened
    host.play(signal(kind="sweep"), signal(track=2, kind="carrier", offset_hz=-900))
    host.hunt()
    tab.goto(host.url)
    tab.tap("#unlock")
    expect(tab.locator("#estimate")).to_be_visible()
    for name in ("details", "list", "signal", "setup"):
        tab.tap(f"#{name}-tab")
        boxes = assert_whole_and_apart(tab, size, "#card, #meter, #tabs > *, #panels :is(button, input, select)")
        assert [box["name"] for box in boxes if min(box["width"], box["height"]) < 44] == []
        assert all(tab.locator(part).evaluate(IS_ON_TOP) for part in ("#heard", "#level"))
        assert tab.locator(f"#{name}-panel").evaluate("(panel) => panel.scrollHeight <= panel.clientHeight")


@SIZES
def test_labels_keep_clear_of_each_other_and_of_the_controls(opened, size):
    host, tab = opened
    places = [moved(*HERE, 900 + 12 * n, 1500) for n in range(3)]
    beacons = [
        message(track=1 + n, id=f"B{n}", lat=lat, lon=lon, status=Status.TEST) for n, (lat, lon) in enumerate(places)
    ]
    host.play(*beacons, own=HERE)
    tab.goto(host.url)
    tab.wait_for_selector(".marker span[style*=left]")
    names = [box["name"] for box in assert_whole_and_apart(tab, size, ".marker span, #legend, #zoom > *, #card")]
    assert {"TEST B0", "TEST B1"} <= set(names)


def test_it_comes_up_without_a_radio_and_then_changes_the_channel(browser):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with Listening(f"ip:127.0.0.1:{port}", "--frequency", "121.775M") as listening, phone(browser) as tab:
        tab.goto(listening.first_line.split()[-1])
        expect(tab.locator("#link")).to_have_text("NO RADIO")
        expect(tab.locator("#nothing")).to_contain_text("check the cable")
        with Emulator(port):
            expect(tab.locator("#link")).to_contain_text("LIVE")
            tab.tap("#setup-tab")
            assert tab.locator("#channels button").all_inner_texts() == ["121.5", "243", "121.775"]
            assert tab.locator("#shut-down").is_hidden()
            tab.get_by_role("button", name="243").tap()
            expect(tab.locator("#brief")).to_contain_text("243.000 MHz")
            tab.tap("#setup-tab")
            tab.get_by_label("Channel in MHz").fill("121,375")
            tab.get_by_role("button", name="Change channel").tap()
            expect(tab.locator("#brief")).to_contain_text("121.375 MHz")
