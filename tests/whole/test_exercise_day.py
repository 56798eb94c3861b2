"""A whole exercise, with both programs as processes, on two emulated Plutos."""

import csv
import subprocess
import sys
import time

from device_kit import ROOT, Port, bench, gga, wait_for

from hw.emulator import Air, Emulator
from hw.gps.coordinates import moved
from receiver.cli import main


def test_from_hiding_the_beacon_to_the_debrief(tmp_path):
    air = Air(loss_db=100)
    with bench(tmp_path, air=air) as rig, Emulator(air=air) as searcher:
        rig.configure("[exercise]\ndelay_s = 12\nduration_s = 12\nhide_position = true")
        rig.stack.callback((gps := Port(tmp_path / "gps")).unplug)
        words = [
            "listen",
            searcher.uri,
            "--frequency",
            "121.775M",
            "--gps",
            gps.path,
            "--log",
            log := tmp_path / "red.jsonl",
        ]
        team = subprocess.Popen([sys.executable, "-m", "receiver", *words], cwd=ROOT, stdout=subprocess.DEVNULL)
        rig.stack.enter_context(team)
        rig.stack.callback(team.terminate)
        first = rig.spawn()
        assert "lat=49.01194" in rig.ask("POSITION 32U MV 56978 28949")
        activated_s = time.time()
        assert "state=waiting radio=off" in rig.ask("ACTIVATE")
        first.kill()
        first.wait()
        second = rig.spawn()
        assert "sends test frames" in second.stderr.readline()
        status = rig.ask("STATUS")
        assert "starts_in_s=" in status and "hide_position=true" in status and rig.radio.samples_sent == 0
        states, steps = [], iter(range(10_000))

        def walk():
            step = next(steps)
            gps.write(gga(step, moved(49, 8.4, 10 * step, 0)))
            time.sleep(0.5)
            states.append(rig.ask("STATUS").split()[1])
            return states[-1] == "state=idle"

        wait_for(walk, 90)
        assert list(dict.fromkeys(states)) == [f"state={name}" for name in ("waiting", "active", "cancelling", "idle")]
        wait_for(lambda: rig.radio.muted)
    assert main(["export", str(log), str(out := tmp_path / "debrief.csv")]) == 0
    rows = list(csv.DictReader(out.open(encoding="utf-8-sig")))
    heard, decoded = rows[:2]
    assert [(row["team"], row["what"], row["name"]) for row in (heard, decoded)] == [
        ("red", "first heard", "N123AB"),
        ("red", "first decoded", "N123AB"),
    ]
    assert heard["time"] >= time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(activated_s + 11))
    messages = [row for row in rows if row["what"] == "message"]
    assert (messages[0]["status"], messages[-1]["status"]) == ("test", "cancelled")
    assert not any(row["lat"] for row in messages) and sum(row["what"] == "team track" for row in rows) > 5
