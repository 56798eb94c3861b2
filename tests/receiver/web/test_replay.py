"""`replay` as a process, and its page in headless Chromium."""

import contextlib
import re
import subprocess
import sys

import pytest
from outputs_kit import Stage, StillClock, message, signal
from page_kit import expect, phone

from beacon.air.report import Status
from hw.gps.coordinates import moved
from hw.host.clock import TimeSource

NOON_S = 1_809_864_000  # 2027-05-09T12:00Z
HERE = (49.0, 8.4)
# `strokes` are those of the map's last picture, each of which begins with `scale`.
NOTE_STROKES = """
window.strokes = [];
const before = (kind, name, note) => {
  const call = kind.prototype[name];
  kind.prototype[name] = function (...given) { note(this, ...given); return call.apply(this, given); };
};
before(Path2D, "lineTo", (path) => path.pieces = (path.pieces ?? 0) + 1);
before(CanvasRenderingContext2D, "scale", (pen) => pen.canvas.closest("#map") && (strokes = []));
before(CanvasRenderingContext2D, "stroke", (pen, path) => {
  const { a, b } = pen.getTransform(), turnedDeg = Math.round(Math.atan2(b, a) * 180 / Math.PI + 360) % 360;
  strokes.push({ colour: pen.strokeStyle, width: pen.lineWidth, pieces: path.pieces ?? 0, turnedDeg });
});
window.bearings = () => strokes.filter((one) => one.colour === "#8a4b00").map((one) => one.turnedDeg).sort();
window.trailPieces = () => strokes.filter((one) => one.width === 2.5).reduce((sum, one) => sum + one.pieces, 0);
"""


def clock(booted_s, source):
    still = StillClock()
    still.system_boot_time = lambda: (booted_s, source)
    return still


def walk(path, heard, east_m=0, bearings=(), **options):
    """A team walks north for ten minutes. `heard(t)` gives the events, and `bearings` are pairs of time and degrees."""
    stage = Stage(**options or {"clock": clock(NOON_S, TimeSource.NETWORK)})
    with contextlib.closing(stage.log(path)):
        for t in range(0, 601, 10):
            stage.time.t = stage.clock.now_s = t
            stage.screen.searcher.stand(moved(*HERE, east_m, 1.5 * t))
            stage.play(*heard(t))
            if t in dict(bearings):
                stage.screen.enter_bearing(stage.card().alert.key, None, dict(bearings)[t])
            stage.poll()
    return str(path)


def sent(t, track=1, **fields):
    fields = {"id": "N123AB", "status": Status.TEST} | fields
    return [signal(t, track, id=fields["id"]), message(t, track, **fields)]


def exercise(heard_s, decoded_s):
    """A sweep at first, then its messages, and a cancel at the end."""

    def heard(t):
        if t >= decoded_s:
            return sent(t, status=Status.CANCELLED if t == 600 else Status.TEST)
        return [signal(t, kind="sweep")] if t >= heard_s else []

    return heard


@pytest.fixture
def logs(tmp_path):
    return [
        walk(tmp_path / "red.jsonl", exercise(100, 300), 0, [(250, 42)]),
        walk(tmp_path / "blue.jsonl", exercise(60, 400), 900, [(280, 357)]),
    ]


@pytest.fixture
def replayed(browser):
    """Gives a tab that shows those logs."""

    def replayed(*logs, **options):
        words = [sys.executable, "-m", "receiver", "replay", *logs, "--web", "127.0.0.1:0"]
        processes.append(replay := stack.enter_context(subprocess.Popen(words, stderr=subprocess.PIPE, text=True)))
        stack.callback(replay.terminate)
        tab = stack.enter_context(phone(browser, **options))
        tab.add_init_script(NOTE_STROKES)
        tab.goto(next(found[0] for line in replay.stderr if (found := re.search(r"http\S+", line))))
        expect(tab.locator("#link")).to_contain_text("REPLAY")
        return tab

    processes = []
    with contextlib.ExitStack() as stack:
        yield replayed
    assert not any(replay.returncode for replay in processes)


def go(tab, t):
    tab.locator("#time input").fill(str(t))
    expect(tab.locator("#link")).to_contain_text(f"{t // 60:02d}:{t % 60:02d}")


def drawn(tab, script):
    """Once the map has caught up with the cards."""
    return tab.evaluate(f"new Promise(requestAnimationFrame).then(() => {script})")


def choose_team(tab, label):
    tab.tap("#list-tab")
    tab.locator("#team").select_option(label=label)
    tab.tap("#list-tab")


def test_the_page_replays_it(replayed, logs):
    tab = replayed(*logs)
    expect(tab.locator("#title")).to_have_text("CANCELLED N123AB")
    assert tab.locator("#ticks span").all_inner_texts() == ["○", "○", "◆", "◆"]
    assert tab.locator("#teams li").all_inner_texts() == ["1red", "2blue"] and tab.locator("#notes").is_hidden()
    tab.tap("#list-tab")
    tab.get_by_text("12:05:00 N123AB first decoded by red").tap()
    expect(tab.locator("#link")).to_have_text("REPLAY 2027-05-09 12:05:00 UTC")
    expect(tab.locator(".marker span")).to_have_text("TEST N123AB")
    expect(tab.locator("#map")).to_have_attribute("data-points", "62")
    tab.tap("#details-tab")
    tab.tap("#notation")
    tab.tap("#notation")
    expect(tab.locator("#position")).to_contain_text("32U MV 56978 28949")
    go(tab, 200)
    expect(tab.locator("#title")).to_have_text("SWEEP #1")
    assert tab.locator(".marker").count() == 0 and tab.locator("#place").is_hidden()
    go(tab, 30)
    expect(tab.locator("#nothing")).to_be_visible()
    tab.tap("#play")
    expect(tab.locator("#card")).to_be_visible()


def test_it_shows_only_what_was_known_then(replayed, logs):
    tab = replayed(logs[0])
    for t, title, bearings in ((249, "SWEEP #1", []), (299, "SWEEP #1", [42]), (300, "TEST N123AB", [42])):
        go(tab, t)
        assert (tab.inner_text("#title"), drawn(tab, "bearings()")) == (title, bearings)
        assert ("N123AB" in tab.inner_text("body")) == (tab.locator(".marker").count() == 1) == (t == 300)
    tab.tap("#list-tab")
    assert tab.locator("#team").is_hidden()


def test_the_trainer_chooses_one_team_or_all_and_sees_their_bearings(replayed, logs):
    tab = replayed(*logs)
    go(tab, 350)
    for label, teams, title, bearings in (
        ("Only what blue knew", ["2blue"], "SWEEP #1", [357]),
        ("Only what red knew", ["1red"], "TEST N123AB", [42]),
        ("All teams", ["1red", "2blue"], "TEST N123AB", [357, 42]),
    ):
        choose_team(tab, label)
        expect(tab.locator("#teams li")).to_have_text(teams)
        assert (tab.inner_text("#title"), drawn(tab, "bearings()")) == (title, bearings)
        assert tab.get_attribute("#map", "data-points") == str(36 * len(teams))


def test_a_beacons_second_exercise_has_marks(replayed, tmp_path):
    def heard(t):
        if 50 <= t <= 100:
            return sent(t, status=Status.CANCELLED if t == 100 else Status.TEST)
        return sent(t, track=2, lat=49.02) if t >= 400 else []

    tab = replayed(walk(tmp_path / "red.jsonl", heard))
    assert tab.locator("#marks button").all_text_contents() == [
        "○ 12:00:50 N123AB first heard by red",
        "◆ 12:00:50 N123AB first decoded by red",
        "○ 12:06:40 N123AB first heard by red",
        "◆ 12:06:40 N123AB first decoded by red",
    ]
    tab.tap("#list-tab")
    tab.tap("#history button")
    expect(tab.locator("#title")).to_contain_text("CANCELLED N123AB")


def test_a_mark_chooses_its_beacon_and_pauses(replayed, tmp_path):
    def heard(t):
        return sent(t, status=Status.DISTRESS) + (sent(t, 2, id="TRAIN2", lat=49.02) if t >= 200 else [])

    tab = replayed(walk(tmp_path / "red.jsonl", heard))
    tab.tap("#play")
    expect(tab.locator("#play")).to_have_attribute("aria-pressed", "true")
    tab.tap("#list-tab")
    tab.get_by_text("TRAIN2 first decoded").tap()
    expect(tab.locator("#title")).to_have_text("TEST TRAIN2")
    expect(tab.locator("#link")).to_contain_text("12:03:20")
    assert tab.get_attribute("#play", "aria-pressed") == "false"


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_team_that_is_called_after_a_colour_has_it(replayed, logs, tmp_path, scheme):
    tab = replayed(walk(tmp_path / "alpha.jsonl", exercise(0, 0), 400), *logs, color_scheme=scheme)
    styles = tab.locator("#teams li").evaluate_all("(all) => all.map((li) => li.style.getPropertyValue('--team'))")
    _, red, blue = (bytes.fromhex(style[1:]) for style in styles)
    assert red[0] > 2 * max(red[1:]) and blue[2] > 1.25 * max(blue[:2]) and len(set(styles)) == 3
    assert set(styles) <= set(drawn(tab, "strokes.map((one) => one.colour)"))


@pytest.mark.parametrize(("first", "pieces"), [({"lat": 48.47, "fix_age_s": 86_400}, 0), ({"lat": 49.0}, 1)])
def test_a_corrected_position_is_no_journey_but_a_move_is(replayed, tmp_path, first, pieces):
    tab = replayed(walk(tmp_path / "red.jsonl", lambda t: sent(t, **first) if t < 100 else sent(t) * (t >= 400)))
    expect(tab.locator("#where")).to_have_text("49.01194, 8.41167")
    assert drawn(tab, "trailPieces()") == pieces


@pytest.mark.parametrize("size", [(360, 640), (640, 360)], ids=["upright", "sideways"])
def test_logs_without_dates_or_with_a_wrong_clock_are_shown_and_the_page_says_so(replayed, logs, tmp_path, size):
    undated = walk(tmp_path / "green.jsonl", exercise(0, 200), 300, replay=True)
    behind = walk(tmp_path / "pink.jsonl", exercise(0, 200), 600, clock=clock(NOON_S - 3600, TimeSource.SYSTEM))
    tab = replayed(logs[0], undated, behind, size=size)
    expect(tab.locator("#map")).to_have_attribute("data-points", str(3 * 61))
    assert tab.locator(".marker span").is_visible()
    assert tab.inner_text("#title") == "CANCELLED N123AB" and "days" not in tab.inner_text("body")
    times = [mark.split()[1] for mark in tab.locator("#marks button").all_text_contents()]
    assert len(times) == 6 and times == sorted(times)
    window, view = (tab.locator(part).bounding_box() for part in ("#window", "#view"))
    assert tab.locator("#notes").is_visible() and view["height"] > 0.8 * window["height"]
    tab.tap("#notes")
    for words in ("the log of green has no dates", re.compile("the clock of .*pink is not known to be right")):
        expect(tab.locator("#notes-panel").get_by_text(words)).to_be_in_viewport(ratio=1)
    tab.tap("#notes")
    expect(tab.locator("#notes-panel")).to_be_hidden()
