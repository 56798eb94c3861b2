"""Changing the channel and shutting down from the page, and a page that comes up without a radio."""

import json
import socket
from contextlib import closing

import numpy as np
import pytest
from device_kit import Port, gga, needs, wait_for
from hypothesis import given
from hypothesis import strategies as st
from listen_kit import Listening
from outputs_kit import Stage, message, signal
from page_kit import NO_SAMPLES, Host, frames
from rtl_kit import RtlTcp

from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from hw.emulator import Emulator
from hw.host.clock import WRITTEN_S
from hw.live.rtl_tcp import RATE_HZ
from receiver.cli import main
from receiver.events import Instant
from receiver.log.reader import read_logs
from receiver.outputs import layout
from receiver.outputs.sound import Tone
from receiver.screen.searcher import OwnSource
from receiver.search.search import Search
from receiver.search.time import dated
from receiver.web import state
from receiver.web.controls import SHUT_DOWN_VARIABLE, typed_hz

HZ = 121_775_000


def titles(shown):
    """The emulated dongle's noise repeats, and so has some weak carriers."""
    return [f"{one['word']} {one['name']}" for one in shown["contacts"] if one["word"] != "CARRIER"]


def folded(log):
    search = Search()
    for record in read_logs([str(log)], pytest.fail):
        search.take(record)
    return search


@pytest.mark.parametrize(
    "text",
    ["121.775", "121,775", " 121.775 MHz\n", "121,775\xa0mhz", "121.775M", "121775000", "121775k", "１２１．７７５"],
)
def test_a_channel_as_people_type_it(text):
    assert typed_hz(text) == HZ


@given(st.text() | st.from_regex(r"[-+]?[\d.,]{1,400}(e\d\d)?[kMG]?", fullmatch=True))
def test_any_other_text_is_a_frequency_or_gets_a_sentence(text):
    try:
        assert typed_hz(text) >= 1e6
    except ValueError as error:
        assert str(error) == "that is no frequency: type it in MHz, such as 121.775"


def test_a_change_of_channel_from_the_page_to_the_log_the_recording_and_a_restart(tmp_path):
    log, kept = tmp_path / "log", tmp_path / "kept.sigmf-meta"
    with RtlTcp(Transmitter(Report(id="N123AB", lat=49.0, lon=8.0), RATE_HZ).read, HZ + 1800) as server:
        with Listening(server.uri, "--frequency", HZ, "--log", log, "--record", kept, "--json") as listen:
            shown = listen.state(lambda shown: shown["contacts"] and shown["contacts"][0]["place"])
            assert (shown["frequency_hz"], shown["channels"]) == (HZ, [121_500_000, 243_000_000, HZ])
            assert listen.post("/tune", text="soon") == (400, "that is no frequency: type it in MHz, such as 121.775")
            assert listen.post("/tune", text="2400") == (
                400,
                "the radio cannot tune to 2400 MHz: choose 25 to 1766 MHz",
            )
            assert listen.post("/tune", text="121.775") == listen.post("/tune", text="122,1") == (204, "")
            shown = listen.state(lambda shown: shown["frequency_hz"] == 122_100_000 and "0:00:02" in shown["heading"])
            card = shown["contacts"][0]
            assert titles(shown) == ["DISTRESS N123AB (121.775 MHz)"]
            assert (card["level_db"], shown["levels"][-1]) == (None, None)
            assert card["heard_s"] > 2 and card["is_age_sure"] and shown["channels"][2] == 122_100_000
            assert listen.post("/tune", text="121.775") == (204, "")
            listen.state(lambda shown: titles(shown) == ["DISTRESS N123AB"] and shown["contacts"][0]["level_db"])
            out, _ = listen.stop()
        server.level_db = -200
        with Listening(server.uri, "--frequency", "243M", "--log", log) as listen:
            assert titles(listen.state(titles)) == ["DISTRESS N123AB (121.775 MHz)"]
    starts = [entry for entry in map(json.loads, log.read_text().splitlines()) if entry["event"] == "start"]
    assert [entry["frequency_hz"] for entry in starts[:3]] == [HZ, 122_100_000, HZ]
    assert [event["frequency_hz"] for event in map(json.loads, out.splitlines()) if event["event"] == "start"] == [
        122_100_000,
        HZ,
    ]
    captures = [capture["core:frequency"] for capture in json.loads(kept.read_text())["captures"]]
    assert [hz for hz, before in zip(captures, [0, *captures], strict=False) if hz != before] == [HZ, 122_100_000, HZ]
    assert [alert.title for alert in folded(log).alerts() if alert.kind != "carrier"] == ["N123AB"]


def test_nothing_of_the_old_channel_is_taken_for_the_new():
    stage = Stage(signal(100, kind="sweep", level_db=-20))
    screen = stage.screen
    screen.searcher.move(OwnSource.GPS, (49.0, 8.0), None, 99)
    screen.pick(stage.card().alert.key)
    screen.begin_turn()
    stage.begin_run(243e6)
    assert (screen.turn, screen.homed_on(), screen.own_fix(0).age_s) == (None, None, 1)
    assert not any(card.is_chosen for card in stage.cards())
    assert state.meter(screen) | {"now_s": 0} == {
        "now_s": 0,
        "level_db": None,
        "peak_db": None,
        "no_level": "other channel",
    }
    stage.clock.now_s = 2
    stage.play(signal(2, kind="sweep", level_db=-90))  # on the same track, and with the same offset
    shown = state.state(screen, [], "")
    assert titles(shown) == ["SWEEP #2", "SWEEP #1 (121.775 MHz)"]
    assert [(one["level_db"], one["heard_s"]) for one in shown["contacts"]] == [(-90, 0), (None, 2)]
    assert state.meter(screen)["peak_db"] == -90
    assert "SWEEP #1 (121.775 MHz)" in "".join(text for text, _ in layout.cards(screen, "degrees", 80, 24))


def test_a_change_of_channel_does_not_silence_an_alarm():
    stage = Stage(message())
    (alarm,) = state.state(stage.screen, [], "")["news"]
    stage.begin_run(243e6)
    (after,) = state.state(stage.screen, [], "")["news"]
    assert alarm["is_alarm"] and after["is_alarm"] and after["name"] == alarm["name"]


def test_the_waterfall_and_the_tone_begin_anew(tmp_path):
    def rows():
        return next(data for kind, data in frames(host.ask("/events")) if kind == "waterfall")

    with Host() as host:
        for _ in range(9):
            host.page.hear(Instant(None, -90, False, None, np.ones(200), (-1e4, 1e4)))
        assert len(rows()) == 1
        with host.lock:
            host.stage.begin_run(243e6)
            host.page.hear(Instant(None, -90, False, None, np.ones(200), (-1e4, 1e4)))
        assert rows() == []
    stage = Stage(replay=True)
    with closing(stage.add(Tone(stage.screen, str(tmp_path / "tone")))) as tone:
        for _ in range(2):
            stage.time.t = 1
            tone.tick(NO_SAMPLES)
            stage.begin_run(243e6)
    assert (tmp_path / "tone").stat().st_size == 2 * 8000 * 2


def test_a_clock_that_is_set_on_another_channel_begins_no_new_alert(tmp_path):
    stage = Stage()
    with closing(stage.log(log := tmp_path / "log")) as output:
        stage.play(message())
        stage.begin_run(243e6)
        stage.clock.now_s = 60
        stage.clock.learn_from_phone(true_s := max(stage.time.utc_s(), WRITTEN_S) + 5 * 86400, 60)
        stage.poll()
        output.tick(NO_SAMPLES)
        stage.begin_run(HZ)
        stage.play(message())
    (alert,) = (search := folded(log)).alerts()
    assert len(stage.screen.search.alerts()) == 1
    assert dated(alert.contacts[0].first, search.dates).utc_s == pytest.approx(true_s - 60, abs=0.01)


def test_a_file_cannot_be_tuned():
    with Host() as host:
        answer = host.post("/tune", {"text": "243"})
        assert answer.status == 400 and b"cannot be tuned" in answer.read()
        assert next(data for kind, data in frames(host.ask("/events")) if kind == "state")["channels"] == []


def test_the_page_comes_up_without_a_radio_and_all_else_works_until_it_is_there(tmp_path):
    needs("libiio")
    stage = Stage(frequency_hz=121.5e6)
    with closing(stage.log(log := tmp_path / "log")):
        stage.play(message())
    with Emulator() as radio, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := f"\0sar-test-{radio.uri}")
        systemd.settimeout(30)
        radio.unplug()
        assert main(["listen", radio.uri]) == 1
        gps, seconds = Port(tmp_path / "gps"), iter(range(1000))
        words = radio.uri, "--log", log, "--gps", gps.path, "--record", (kept := tmp_path / "kept.sigmf-meta")
        with Listening(*words, NOTIFY_SOCKET="@" + name[1:]) as listen:
            assert listen.first_line.startswith("the page is at http://127.0.0.1:")
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            shown = listen.state(lambda shown: gps.write(gga(next(seconds))) or shown["own"])
            assert shown["radio_fault"].startswith(f"no Pluto at {radio.uri}") and shown["contacts"][0]["way"]
            assert shown["channels"][2] == HZ and not any("no Pluto" in text for text in shown["notices"])
            assert listen.post("/tune", text="243") == (204, "")
            listen.state(lambda shown: shown["frequency_hz"] == 243e6)
            radio.plug()
            listen.state(lambda shown: shown["radio_fault"] is None and "0:00:01" in shown["heading"])
            assert "no Pluto" in listen.stop()[1]
        gps.unplug()
        assert radio.muted and radio.attributes.bursts == 0
    assert {capture["core:frequency"] for capture in json.loads(kept.read_text())["captures"]} == {243e6}


def test_shutting_down_is_refused_unless_it_was_allowed(tmp_path, monkeypatch):
    monkeypatch.delenv(SHUT_DOWN_VARIABLE, raising=False)
    monkeypatch.chdir(tmp_path)
    with Host() as host:
        answer = host.post("/shut-down", {})
        assert answer.status == 403 and b"--allow-shut-down" in answer.read()
        assert not next(data for kind, data in frames(host.ask("/events")) if kind == "state")["can_shut_down"]


def test_shutting_down_takes_the_token_and_only_makes_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv(SHUT_DOWN_VARIABLE, str(asked := tmp_path / "run" / "shut-down"))
    with Host() as host:
        answer = host.post("/shut-down", {})
        assert answer.status == 400 and b"sudo poweroff" in answer.read()
        asked.parent.mkdir()
        assert [host.ask(path, "POST").status for path in ("/shut-down", "/tune")] == [403, 403]
        assert host.ask("/shut-down", Authorization=f"Bearer {host.token}").status == 404 and not asked.exists()
        assert next(data for kind, data in frames(host.ask("/events")) if kind == "state")["can_shut_down"]
        assert host.post("/shut-down", {}).status == 204 and asked.exists()
        wait_for(lambda: host.screen.fresh_notices() == ["the receiver is shutting down"])
