"""What a restart must not undo, and what it must not make new."""

import os
import threading
import time

import pytest
from device_kit import gga, rig_fixture, rmc, wait_for  # noqa: F401

from beacon.cli import main
from beacon.service import control, store
from beacon.service.store import State, Store, decode, encode


def on_disk(rig):
    return decode(rig.state.read_bytes())


def selftest(rig, capsys):
    main(["selftest", "--config", str(rig.config)])
    return next(line for line in capsys.readouterr().out.splitlines() if line.split()[1] == "state")


@pytest.mark.parametrize("active", [True, False])
def test_a_state_that_only_the_spare_has_is_written_back(rig, capsys, active):
    rig.state.parent.mkdir()
    rig.state.write_bytes(encode(State(not active)))
    (spare := control.spare_file(rig.state.parent)).write_bytes(encode(State(active)))
    assert ("ACTIVE" in selftest(rig, capsys)) == active
    rig.start()
    wait_for(lambda: not spare.exists())
    assert on_disk(rig).active == active


def test_on_a_hanging_disk_each_order_shows_the_fault_and_outlives_a_crash(rig, monkeypatch):
    rig.start()
    rig.stack.callback((freed := threading.Event()).set)
    monkeypatch.setattr(os, "fsync", lambda _: freed.wait(60))
    spare = control.spare_file(rig.state.parent)
    for order in ("ACTIVATE", "CANCEL"):
        assert "the disk does not answer" in rig.ask(order)
        assert Store(rig.state.parent, spare).load().active == (order == "ACTIVATE")
    freed.set()
    wait_for(lambda: "fault" not in rig.ask("STATUS"))
    assert not on_disk(rig).active and not spare.exists()


def test_a_disk_fault_from_the_start_ends_with_the_repair(rig, monkeypatch):
    monkeypatch.setattr(store, "RETRY_S", 0.05)
    rig.state.parent.write_text("a file in the way")
    rig.start()
    rig.shows("fault_disk")
    rig.state.parent.unlink()
    wait_for(lambda: "fault" not in rig.ask("STATUS"))


def test_a_corrupt_file_stays_a_fault_whatever_else_changes(rig):
    rig.state.parent.mkdir()
    rig.state.write_text("{")
    rig.configure(f'[gps]\nport = "{(gps := rig.port("gps")).path}"')
    rig.start()
    gps.write(gga(0) + gga(1))
    rig.shows("lat=49.01194")
    rig.ask("PERSONS 2")
    rig.stop()
    rig.start()
    assert "is corrupt" in rig.ask("STATUS")


def test_selftest_knows_that_an_exercise_will_not_resume(rig, capsys):
    rig.state.parent.mkdir()
    rig.state.write_bytes(encode(State(active=True)))
    rig.configure(radio="frequency_hz = 121_500_000\nallow_distress_frequency = true")
    assert "not resumed" in selftest(rig, capsys)


def test_a_frozen_gps_neither_replaces_the_position_nor_sets_the_clock(rig, monkeypatch):
    monkeypatch.setattr("beacon.service.position.LONE_S", 1e9)
    rig.configure(f'[gps]\nport = "{(gps := rig.port("gps")).path}"')
    service, learnt = rig.start(), []
    monkeypatch.setattr(service.beacon.clock, "learn", lambda *time_s, from_fix: learnt.append(time_s))
    rig.ask("POSITION 50 9")
    wait_for(lambda: gps.write(rmc() + gga()) or time.sleep(0.1) or service._gps.reader.sentences > 8)
    monkeypatch.setattr("beacon.service.position.LONE_S", 0)
    rig.ask("STATUS")
    assert "lat=50.00000" in rig.ask("STATUS") and not learnt
    gps.write(rmc(1) + gga(1))
    assert rig.shows("lat=49.01194") and learnt


def test_one_sentence_typed_into_the_console_is_used_and_a_cut_one_blocks_nothing(rig, monkeypatch):
    monkeypatch.setattr("beacon.service.position.LONE_S", 0.1)
    monkeypatch.setattr("beacon.service.console.CUT_OFF_S", 0.1)
    rig.configure(f'[console]\nport = "{(port := rig.port("console")).path}"')
    rig.start()
    rig.ask("POSITION 50 9")
    port.write(gga() + rmc()[:30])
    assert "fix_age_s=unknown" not in rig.shows("lat=49.01194")
    port.write(b"STATUS\rPOSITION " + gga(1).replace(b",N", b"-,N") + b"33.9 18.4\r")
    assert port.read_line().startswith("OK") and port.read_line().startswith("ERR")
    assert "lat=49.01194" in rig.ask("STATUS")
