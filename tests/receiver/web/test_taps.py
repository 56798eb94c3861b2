"""Taps, second taps and reloads in headless Chromium: each does what was meant, and once."""

import pytest
from burst_kit import ELT_ID, heard
from device_kit import wait_for
from outputs_kit import message, signal
from page_kit import COUNT_SOUNDS, expect, phone, until

from beacon.air.report import Status
from receiver.events import Instant
from receiver.screen.turn import Step
from receiver.search.locating.turn import TurnBearing
from receiver.search.records import Listener

HERE = (49.0, 8.4)
HOLD_CLOCK = "const real = performance.now.bind(performance); performance.now = () => window.heldMs ?? real();"


def open_form(tab, url):
    tab.goto(url)
    tab.tap("#unlock")
    tab.tap("#details-tab")
    tab.select_option("[name=north]", "T")


def take(host, *degrees):
    host.play(signal(kind="sweep"), own=HERE)
    with host.lock:
        for true_deg in degrees:
            host.screen.enter_bearing(host.screen.top().alert.key, None, true_deg)


def tap_undo(tab):
    with tab.expect_response("**/bearing"):
        tab.tap("[name=undo]")


@pytest.mark.parametrize("has_token", [True, False], ids=["with the token", "without"])
def test_a_silenced_alarm_stays_silenced_after_a_reload(host, tab, has_token):
    host.play(message())
    tab.goto(host.url if has_token else host.url.partition("#")[0])
    tab.tap("#alarm")
    if has_token:
        wait_for(lambda: not host.screen.news(Listener.ALARM))
        tab.evaluate("localStorage.clear()")  # the receiver knows
    tab.reload()
    expect(tab.locator("#title")).to_have_text("DISTRESS N123AB")
    assert tab.locator("#alarm").is_hidden() and bool(host.screen.news(Listener.ALARM)) != has_token
    host.play(message(3, track=2, id="OTHER"))
    expect(tab.locator("#alarm")).to_have_text("DISTRESS OTHER\nTap to silence")


def test_a_position_that_follows_does_not_sound_a_silenced_alarm_again_without_the_token(host, tab):
    host.play(message(lat=None, lon=None, fix_age_s=None))
    tab.goto(host.url.partition("#")[0])
    tab.tap("#alarm")
    host.play(message(3))
    expect(tab.locator("#where")).to_have_text("49.01194, 8.41167")
    assert tab.locator("#alarm").is_hidden()


def test_a_cancel_is_news_while_a_sweep_is_on_top(host, tab):
    host.play(message(), *(signal(t, track=2, kind="sweep", offset_hz=-9000) for t in range(10)))
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#alarm")
    expect(tab.locator("#unlock")).to_be_hidden()
    host.play(message(10, status=Status.CANCELLED))
    expect(tab.locator("#title")).to_have_text("SWEEP #2")
    expect(tab.locator("#news")).to_have_text("CANCELLED N123AB: alert withdrawn. Tap to close")
    until(tab, "started.triangle === 1")
    tab.reload()
    tab.tap("#news")
    wait_for(lambda: not host.screen.news(Listener.ALARM))
    assert tab.locator("#news").is_hidden() and tab.locator("#alarm").is_hidden()


@pytest.mark.parametrize(("rows", "title"), [("#others", f"DISTRESS {ELT_ID}"), ("#history", "CANCELLED N123AB")])
def test_reading_a_card_moves_neither_the_pick_nor_the_meter_nor_the_tone(host, tab, rows, title):
    host.play(message(status=Status.CANCELLED), message(3, status=Status.TEST), heard(4))
    host.play(signal(5, track=2, kind="sweep", offset_hz=-9000, level_db=-11))
    host.play(signal(5, track=3, kind="sweep", offset_hz=9000, level_db=-32))
    host.post("/choose", {"number": host.card(3).alert.key})
    picked = wait_for(host.picked)
    tab.add_init_script(COUNT_SOUNDS)
    tab.goto(host.url)
    tab.tap("#alarm")
    tab.tap("#tone")
    tab.tap("#list-tab")
    tab.locator(rows).get_by_text(title).tap()
    expect(tab.locator("#title")).to_contain_text(title)
    expect(tab.locator("#peak")).to_have_text(picked)
    tab.evaluate("pitches.length = 0")

    def hear():
        with host.lock:
            host.screen.take_instant(instant := Instant(3, -32.0, True))
            host.page.hear(instant)

    until(tab, "pitches.includes(1600) && document.querySelector('#level').textContent === '-32 dB'", hear)
    tab.tap("#list-tab")
    tab.get_by_role("button", name="Back", exact=True).tap()
    expect(tab.locator("#title")).to_have_text(picked)
    assert host.picked() == picked


def test_a_card_that_is_being_read_gives_way_to_a_new_alarm(host, tab):
    host.play(message(status=Status.CANCELLED), message(3, status=Status.TEST))
    tab.goto(host.url)
    tab.tap("#list-tab")
    tab.tap("#history button")
    expect(tab.locator("#title")).to_contain_text("CANCELLED N123AB")
    host.play(message(6, track=2, id="OTHER"))
    expect(tab.locator("#title")).to_have_text("DISTRESS OTHER")


@pytest.mark.parametrize("phones", [1, 2])
def test_undo_twice_takes_back_one_bearing(host, browser, phones):
    """The second tap comes when its page already knows of the first. The pages' clocks wait for it."""
    take(host, 10, 20)
    with phone(browser) as first, phone(browser) as second:
        for tab in (first, second):
            tab.add_init_script(HOLD_CLOCK)
            open_form(tab, host.url)
            expect(tab.locator("[name=undo]")).to_have_text("Undo 020°")
            tab.evaluate("window.heldMs = performance.now()")
        tap_undo(first)
        late = (first, second)[phones - 1]
        expect(late.locator("[name=undo]")).to_have_class("done")
        tap_undo(late)
        assert host.bearings() == [10]
        late.evaluate("window.heldMs = null")
        expect(late.locator("[name=undo]")).to_have_text("Undo 010°")
        tap_undo(late)
        assert host.bearings() == []


def test_add_bearing_twice_on_a_slow_link_gives_one(host, tab):
    take(host)
    open_form(tab, host.url)
    held = []
    tab.route("**/bearing", lambda route: held.append((route, route.fetch())))
    tab.fill("[name=degrees]", "212")
    tab.get_by_text("Add bearing").tap()
    tab.get_by_text("Add bearing").tap()
    wait_for(lambda: tab.wait_for_timeout(10) or len(held) == 2)
    assert host.bearings() == [212]
    tab.fill("[name=degrees]", "212")  # taken again, on purpose
    for route, answer in held:
        route.fulfill(response=answer)
    tab.unroute("**/bearing")
    expect(tab.locator("#toast")).to_contain_text("is sent")
    with tab.expect_response("**/bearing"):
        tab.get_by_text("Add bearing").tap()
    assert host.bearings() == [212, 212]


def test_a_turns_undo_works_after_a_reload(host, tab, monkeypatch):
    monkeypatch.setattr("receiver.screen.turn.bearing_of", lambda *readings: TurnBearing(130.0, 15.0))
    take(host, 10)
    tab.goto(host.url)
    with host.lock:
        host.stage.play(signal(kind="sweep"))
        host.screen.begin_turn()
        for step in range(290):
            host.screen.face(t := step / 10, 5 * min(step, 290 - step) % 360)
            host.screen.turn.hear(t, Instant(1, -60.0, True))
        host.screen.turn.advance(t, HERE)
    take(host, 20)
    assert host.bearings() == [10, 130, 20]
    tab.reload()
    expect(tab.locator("#turn-words")).to_have_text("Bearing 130° true, ±15°")
    tab.tap("#turn-undo")
    wait_for(lambda: host.screen.turn.step is Step.OVER)
    assert host.bearings() == [10, 20] and tab.locator("#turn").is_hidden()


def test_a_text_from_before_a_fade_is_shown_with_its_age(host, tab):
    host.play(message(text=(text := "broken leg, " * 4 + "cold")))
    tab.goto(host.url)
    expect(tab.locator("#text")).to_have_text(f"“{text}”")
    host.play(message(290, track=2))
    expect(tab.locator("#text")).to_have_text(f"heard 5 min ago: “{text}”")
    expect(tab.locator("#text small")).to_be_in_viewport(ratio=1)
    expect(tab.locator("#details")).to_contain_text(f"“{text}” (heard 5 min ago)")
    host.play(message(293, track=2, text=text))
    expect(tab.locator("#text")).to_have_text(f"“{text}”")
