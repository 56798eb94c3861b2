"""The program of --on-alert."""

import json
import os

import pytest
from burst_kit import ELT, ELT_ID, ELT_PLACE, heard
from device_kit import wait_for
from outputs_kit import HOSTILE, Stage, message, signal

from beacon.air.report import Status
from hw.host import program
from hw.host.errors import InputError
from hw.host.program import Program
from hw.samples.stream import Block
from receiver.cli.log_file import open_log
from receiver.lab.search import NoSamples
from receiver.live.restore import Restore
from receiver.outputs import on_alert
from receiver.outputs.on_alert import OnAlert

HOUR_S = 3600


class Watch(Stage):
    """Its hook works while it `is_up`. `tried_s` are the times of all its runs."""

    def __init__(self, log=None, clock=None, *, is_up=True, **options):
        super().__init__(clock=clock)
        self.is_up, self.lines, self.tried_s, self._began_s = is_up, [], [], self.clock.now_s
        self.add(OnAlert(self.screen, "hook", self._start, "degrees", **{"is_watch": False} | options))
        if log:
            open_log(str(log), NoSamples(), self, None)
            wait_for(lambda: self.poll() or not self.screen.is_holding)

    def hear(self, *events):
        for event in events:
            self.clock.now_s = self._began_s + event.t
            self.play(event)
            self.advance(Block([], self.clock.now_s), [])

    def wait(self, seconds, step_s=1, is_fed=True):
        for _ in range(seconds // step_s):
            self.clock.now_s += step_s
            self.advance(Block([0] * step_s * is_fed, self.clock.now_s), [])

    def told(self, *names):
        return [tuple(line[name] for name in names) for line in self.lines]

    def _start(self, data):
        self.tried_s.append(self.clock.now_s)
        if not self.is_up:
            raise OSError("no network")
        self.lines.append(json.loads(data))
        return lambda: True

    def _try(self, part, call, *arguments):
        try:
            call(*arguments)
        except OSError as error:
            assert str(error) == "no network, so it is tried again"


def sweep(start_s, seconds, track=1, hz=900):
    return [signal(start_s + t, track, kind="sweep", offset_hz=hz) for t in range(seconds + 1)]


def with_script(folder, body):
    (path := folder / "tell me; $(now)").write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    stage = Stage()
    hook = stage.add(OnAlert(stage.screen, "hook", Program("--on-alert", str(path)).start, "degrees", is_watch=False))
    return stage, hook, path


def test_an_alert_its_first_position_and_its_cancel_are_each_told_once():
    watch, nowhere = Watch(), {"lat": None, "lon": None}
    watch.hear(message(0, **nowhere), message(3, **nowhere), message(6, text=HOSTILE), message(9, lat=49.012))
    watch.hear(*(message(t, status=Status.CANCELLED) for t in (12, 15)), message(18))
    assert watch.told("event", "status", "lat") == [
        ("alert", "distress", None),
        ("position", "distress", 49.01194),
        ("cancel", "cancelled", 49.01194),
        ("alert", "distress", 49.01194),
    ]
    (text, summary) = watch.told("text", "summary")[1]
    assert (
        text == HOSTILE and summary.isprintable() and summary.startswith("DISTRESS N123AB, 49.01194, 8.41167, fix up")
    )


def test_a_lasting_sweep_and_a_burst_are_told_but_no_carrier_or_self_test():
    watch = Watch()
    watch.hear(
        *(
            signal(t, track, kind=kind, offset_hz=3000 * track)
            for t in (0, 5)
            for track, kind in ((1, "sweep"), (2, "carrier"))
        )
    )
    watch.hear(heard(6, "A0D205F260850F3DC9E0B70B6E4FD7", self_test=True))
    assert watch.told() == []
    watch.hear(signal(10, kind="sweep", offset_hz=3000), heard(20, ELT[:22]), heard(70), heard(120))
    assert watch.told("event", "name", "status", "lat", "radius_m") == [
        ("alert", "SWEEP #1", "sweep", None, None),
        ("alert", ELT_ID, "distress", 32, pytest.approx(73_000, rel=0.01)),
        ("position", ELT_ID, "distress", ELT_PLACE[0], 90),
    ]


def test_flapping_sweeps_do_not_flood_it_and_do_not_hold_a_distress_back():
    watch = Watch()
    for n in range(30):
        watch.hear(*(signal(20 * n + t, 1 + n, kind="sweep", offset_hz=1100 * n) for t in (0, 5, 10)))
    watch.hear(message(599, track=99))
    assert watch.told("status") == [("sweep",)] * on_alert.AT_ONCE + [("distress",)]


def test_the_last_word_of_a_flapping_beacon_is_told_in_the_end():
    watch = Watch()
    watch.hear(*(message(3 * n, status=(Status.CANCELLED, Status.DISTRESS)[n % 2]) for n in range(40)))
    assert len(watch.told()) == 2 * on_alert.AT_ONCE
    watch.hear(signal(700, track=2, kind="carrier", offset_hz=-9000))
    assert watch.told("event")[2 * on_alert.AT_ONCE :] == [("alert",)]
    assert watch.lines[-1]["summary"].startswith("DISTRESS N123AB, heard")


def test_the_first_fresh_position_is_told_after_a_stored_one():
    watch = Watch()
    watch.hear(message(0, lat=49.012, fix_age_s=None), message(3, lat=49.012, fix_age_s=7200), message(6), message(9))
    assert watch.told("event", "lat") == [("alert", 49.012), ("position", 49.01194)]


@pytest.mark.parametrize(("stored_s", "true_s"), [(None, 600), (60, 60)])
def test_a_position_that_leaps_is_told_again(stored_s, true_s):
    watch = Watch()
    watch.hear(message(0, lat=48.1, fix_age_s=stored_s, active_s=0), *(message(t, fix_age_s=true_s) for t in (3, 6)))
    assert watch.told("event", "lat") == [("alert", 48.1), ("position", 49.01194)]


@pytest.mark.parametrize(("seconds", "every_s"), [(1, 7), (2, 9)])
def test_self_tests_on_one_track_do_not_ring(seconds, every_s):
    watch = Watch()
    watch.hear(*sweep(0, seconds), *sweep(every_s, seconds), *sweep(2 * every_s, seconds))
    assert watch.told() == []


def test_news_waits_until_the_log_has_been_read():
    watch = Watch()
    Restore(watch.screen, [], None)  # which is never polled, as if the disk hung
    watch.hear(message())
    assert watch.told() == []
    watch.wait(31)
    assert watch.told("event") == [("alert",)]


def test_a_sweep_that_is_heard_only_in_glimpses_rings_in_the_end():
    watch = Watch()
    for track in range(1, 21):
        watch.hear(*sweep(16 * track, 2, track))
    assert len(watch.told()) == 1


def test_self_tests_neither_add_up_nor_bridge_two_sweeps():
    watch = Watch()
    for track in range(1, 10):
        watch.hear(*sweep(40 * track, 2, track))
    assert watch.told() == []
    watch.hear(*sweep(600, 9, 20), *sweep(1800, 1, 21), *sweep(2000, 9, 22))
    assert len(watch.told()) == 1
    watch.hear(*sweep(3200, 1, 23), *sweep(4400, 1, 24), *sweep(5000, 9, 25))
    assert watch.told("name") == [("SWEEP #1",)] * 2


def test_it_is_run_again_soon_and_then_every_few_minutes_also_after_a_restart(tmp_path):
    watch = Watch(tmp_path / "log", is_up=False)
    watch.hear(message())
    watch.wait(1000)
    pauses_s = [later - earlier for earlier, later in zip(watch.tried_s, [*watch.tried_s[1:], 1000], strict=True)]
    assert 5 < pauses_s[0] <= 15 and 100 < max(pauses_s) <= 300
    watch.close()
    for told in ([("alert",)], []):
        watch = Watch(tmp_path / "log", watch.clock)
        watch.wait(5)
        watch.close()
        assert watch.told("event") == told


def test_a_restart_does_not_tell_it_again(tmp_path):
    first = Watch(tmp_path / "log")
    first.hear(message())
    first.close()
    watch = Watch(tmp_path / "log", first.clock)
    watch.hear(message(3), message(6, status=Status.CANCELLED))
    watch.close()
    assert watch.told("event") == [("cancel",)]


def test_a_sweep_that_a_restart_cuts_in_two_rings_once(tmp_path):
    first = Watch(tmp_path / "log")
    first.hear(*sweep(0, 5))
    first.close()
    first.clock.now_s += 5
    watch = Watch(tmp_path / "log", first.clock)
    watch.hear(*sweep(0, 5))
    assert watch.told("name") == [("SWEEP #1",)]
    watch.hear(*sweep(30, 20, 2))
    watch.close()
    assert (first.told(), watch.told("name")) == ([], [("SWEEP #1",)])


def test_an_alert_of_two_days_rings_once_though_a_restart_reads_only_the_end_of_its_log(tmp_path, monkeypatch):
    monkeypatch.setattr("receiver.log.lines._CHUNK", 2000)
    first = Watch(tmp_path / "log")
    first.hear(*(message(t, track=t + 1, active_s=t) for t in range(0, 48 * HOUR_S, 1200)))
    first.close()
    watch = Watch(tmp_path / "log", first.clock)
    watch.hear(message(3, active_s=48 * HOUR_S - 1200))
    watch.close()
    assert (first.told("event"), watch.told()) == ([("alert",)], [])
    assert len(watch.card().alert.contacts) < 45 and len(first.screen.search.words) < 45


def test_news_that_had_to_wait_is_told_in_order_and_says_its_age():
    watch = Watch(is_up=False)
    watch.hear(message(0), message(3, status=Status.CANCELLED), message(6, status=Status.TEST))
    watch.wait(100)
    watch.is_up = True
    watch.wait(300)
    assert watch.told("event", "status") == [("cancel", "cancelled"), ("alert", "test")]
    assert watch.lines[0]["summary"].startswith("CANCELLED N123AB (earlier alert), alert withdrawn, heard 3 min ago")


def test_it_is_told_that_the_watch_is_deaf_and_after_a_restart_that_it_hears_again(tmp_path):
    first = Watch(tmp_path / "log", is_watch=True)
    first.wait(100)
    first.wait(25, is_fed=False)
    assert first.told() == []
    first.wait(900, is_fed=False)
    first.close()
    watch = Watch(tmp_path / "log", first.clock, is_watch=True)
    watch.wait(100, is_fed=False)
    assert (first.told("event", "name"), watch.told()) == ([("deaf", None)], [])
    watch.wait(100)
    watch.close()
    assert watch.told("event", "summary") == [("hearing", "the watch on 121.775 MHz hears again")]


def test_a_sign_of_life_comes_once_a_day_and_only_from_a_watch_that_hears():
    watch = Watch(is_watch=True, says_alive=True)
    watch.wait(50 * HOUR_S, 600)
    watch.wait(25 * HOUR_S, 600, is_fed=False)
    assert [event for (event,) in watch.told("event")] == ["alive"] * 3 + ["deaf"] * 2


def test_a_recordings_alert_is_no_news_to_a_live_watch_and_hides_none(tmp_path):
    played = Stage(replay=True, started_utc_s=(clock := Stage().clock).boot_time()[0] - 60)
    played.log(tmp_path / "log")
    played.play(message())
    played.close()
    watch = Watch(tmp_path / "log", clock)
    watch.wait(3)
    assert watch.told() == []
    watch.hear(message(5))
    watch.close()
    assert watch.told("event") == [("alert",)]


def test_one_that_hangs_holds_nothing_up_and_is_stopped(tmp_path, monkeypatch):
    stage, hook, path = with_script(tmp_path, 'cat >> "$0.out"; cat "$0.gate"')
    os.mkfifo(f"{path}.gate")
    (out := path.with_name(path.name + ".out")).touch()
    now_s = [0]
    monkeypatch.setattr(program, "time", type("Time", (), {"monotonic": lambda: now_s[0]}))
    stage.play(message(), message(track=2, id="OTHER"))
    wait_for(lambda: out.read_text().count("\n") == 2)
    now_s[0] = 61
    with pytest.raises(OSError, match="did not end within 60 s"):
        hook.tick(None)
    assert stage.screen.search.told == []


def test_one_that_fails_is_reported_and_never_sees_the_token(tmp_path, monkeypatch):
    monkeypatch.setenv("SAR_WEB_TOKEN", "team-seven")
    stage, hook, _ = with_script(tmp_path, '[ -z "$SAR_WEB_TOKEN" ] && exit 7')
    with pytest.raises(OSError, match="status 7"):
        stage.play(message())
        hook.close()


@pytest.mark.parametrize("name", ["", "no-such-program", "echo hello", __file__])
def test_what_cannot_be_run_is_refused_at_the_start(name):
    with pytest.raises(InputError, match="without arguments"):
        Program("--on-alert", name)
