"""The receiver in service: beside a beacon, joined only by emulated Plutos, and as a systemd unit."""

import re
import subprocess
import sys

from device_kit import ROOT, needs, wait_for
from outputs_kit import Terminal

from hw.emulator import Air, Emulator
from hw.pluto.transmit import RATE_HZ

UNIT = ROOT / "systemd" / "sar-receiver.service"


def test_activate_and_the_position_is_on_the_screen_within_12_s(tmp_path, monkeypatch):
    needs("libiio")
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    beacon = [sys.executable, "-m", "beacon"]
    air = Air(loss_db=120, offset_hz=1800)  # about 40 dB-Hz
    with Emulator(air=air, ppm=20) as sender, Emulator(air=air, ppm=-10) as hearer:
        (config := tmp_path / "beacon.toml").write_text(
            f'[beacon]\nid = "EMU1"\nstate_dir = "{tmp_path}"\n'
            f'[radio]\nuri = "{sender.uri}"\nfrequency_hz = 121_775_000\ngain_db = -10\n'
        )

        def send(*words):
            return subprocess.run([*beacon, "send", "--config", config, *words], capture_output=True).returncode == 0

        listen = [sys.executable, "-m", "receiver", "listen", hearer.uri, "--frequency", "121775000"]
        with Terminal([*beacon, "run", "--config", config]), Terminal(listen) as terminal:
            wait_for(lambda: send("POSITION", "-33.85678", "151.21530"), 60)
            terminal.wait_for("Nothing heard yet", "0:00:02")
            assert send("ACTIVATE")
            terminal.wait_for("TEST EMU1", "-33.856", "151.215")
            assert sender.samples_sent / RATE_HZ < 12
            assert hearer.muted and not hearer.samples_sent
            terminal.wait_for("+545")  # 1800 Hz, and 30 ppm of 121.775 MHz
            terminal.type("q")
            assert terminal.finish() == 0


def test_systemd_accepts_the_unit_and_rates_it_safe(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/sar-beacon/bin/sar-receiver", sys.executable))
    done = subprocess.run([needs("systemd-analyze"), "verify", "--recursive-errors=no", unit], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    subprocess.run(["systemd-analyze", "security", "--offline=true", "--threshold=20", unit], check=True)


def test_the_units_command_keeps_a_log_and_ends_cleanly(tmp_path):
    needs("libiio")
    log = tmp_path / "watch.jsonl"
    with Emulator() as radio:
        values = {"${SOURCE}": radio.uri, "${FREQUENCY_HZ}": "243000000", "$OPTIONS": "--plain"}
        words = re.search(r"ExecStart=\S+ (.*)", UNIT.read_text())[1].split()
        words = [log if word.startswith("/var/log/") else values.get(word, word) for word in words]
        assert words[:2] == ["listen", radio.uri]
        with Terminal([sys.executable, "-m", "receiver", *words]) as terminal:
            wait_for(lambda: log.exists() and log.stat().st_size, 60)
            terminal.process.terminate()
            assert terminal.finish() == 0
    assert '"frequency_hz": 243000000' in log.read_text()
