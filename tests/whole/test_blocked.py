"""Nothing that a terminal, pipe, disk or socket does stalls the service or reception."""

import os
import signal
import socket
import subprocess
import sys
import termios
import threading
import time

import pytest
from device_kit import ROOT, gga, rig_fixture, wait_for  # noqa: F401
from outputs_kit import REPORT, Stage, Terminal, message

from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from hw.gps.receiver import Gps
from hw.host.worker import Worker
from receiver.log import writer as log_module
from receiver.log.writer import Log

LISTEN = [sys.executable, "-m", "receiver", "listen", "-", "--format", "cf32", "--rate", "8000"]


@pytest.fixture
def freed():
    yield (event := threading.Event())
    event.set()


def test_a_worker_keeps_order_drops_past_its_capacity_and_tells_of_errors(freed):
    worker, done = Worker(3), []
    jobs = [freed.wait, lambda: 1 / 0, lambda: done.append(1), lambda: done.append(2)]
    assert [worker.submit(job) for job in jobs] == [True, True, True, False] and not worker.drain(0.01)
    freed.set()
    assert worker.close(20) and done == [1]
    with pytest.raises(ZeroDivisionError):
        worker.raise_error()
    worker.raise_error()


def test_the_service_obeys_and_recovers_on_a_stopped_terminal(rig):
    with Terminal([sys.executable, "-m", "beacon", "run", "--config", rig.config], cwd=ROOT) as terminal:
        terminal.wait_for("beacon: idle")
        termios.tcflow(terminal.slave, termios.TCOOFF)  # Ctrl-S
        terminal.process.send_signal(signal.SIGTSTP)  # Ctrl-Z
        assert "state=active" in rig.ask("ACTIVATE")
        rig.streams()
        rig.radio.unplug()  # libiio complains on standard error, from C
        rig.shows("radio=down")
        rig.radio.plug()
        rig.shows("radio=on")
        assert "state=cancelling" in rig.ask("CANCEL")
        termios.tcflow(terminal.slave, termios.TCOON)
        terminal.wait_for("beacon: cancelling")
        termios.tcflow(terminal.slave, termios.TCOOFF)
        rig.ask("ACTIVATE")
        terminal.process.terminate()
        assert terminal.process.wait(30) == 0 and rig.radio.muted


def test_libiios_complaints_come_once_and_dropped_lines_are_counted():
    code = """if True:
        import os, sys
        from hw.host import relay
        relay.HELD_BYTES, relay.PATIENCE_S = 1000, 30
        with relay.relayed_stderr():
            for _ in range(5000):
                os.write(2, b"ERROR: Bad URI\\n" + b"x" * 99 + b"\\n")
            print(flush=True)
            sys.stdin.readline()
            os.write(2, b"last\\n")
    """
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stdin=-1, stdout=-1, stderr=-1, text=True) as process:
        process.stdout.readline()
        threading.Timer(0.5, process.stdin.close).start()
        told = process.stderr.read()
    assert told.count("Bad URI") == 1 and "lines were dropped" in told and told.endswith("last\n")


@pytest.mark.parametrize("flags", [[], ["--plain"], ["--tone", "-"]], ids=["view", "lines", "tone"])
def test_reception_and_the_log_go_on_while_the_terminal_is_stalled(tmp_path, flags):
    log, samples = tmp_path / "log", Transmitter(Report(**REPORT), 8000).read(8000 * 8)
    command = ["sh", "-c", 'exec "$@"' + " >/dev/null" * ("--tone" in flags), "sh", *LISTEN, "--log", log, *flags]
    with Terminal(command, stdin=subprocess.PIPE) as terminal:
        terminal.process.stdin.write(bytes(8 * 8000 * 6))  # silence, which gets a notice
        wait_for(log.exists, 60)
        terminal.resize(4000)  # a redraw is now more than the terminal can hold, and nobody reads it
        termios.tcflow(terminal.slave, termios.TCOOFF if flags else termios.TCOON)
        for _ in range(8):
            terminal.process.stdin.write(samples.tobytes())
            time.sleep(0.25)
        wait_for(lambda: log.read_text().count('"message"') >= 12, 60)
        terminal.process.terminate()
        assert terminal.process.wait(30) == 0


def test_a_hanging_disk_holds_the_log_back_and_not_reception(tmp_path, monkeypatch, freed):
    monkeypatch.setattr(os, "fsync", lambda _: freed.wait(60))
    monkeypatch.setattr(log_module, "HELD_BYTES", 10_000)
    log, taken = (stage := Stage()).add(Log(stage.time, str(tmp_path / "log"), "usb:")), 0
    with pytest.raises(TimeoutError, match="does not answer"):
        for stage.clock.now_s in range(100):
            log.tick(None)
            stage.play(message())
            taken += 1
    freed.set()
    log.close()
    assert (tmp_path / "log").read_text().count("distress") == taken > 10


def test_a_name_server_that_hangs_does_not_hold_the_gps_up(monkeypatch, freed):
    with socket.create_server(("127.0.0.1", 0)) as gpsd:
        look_up = socket.getaddrinfo
        monkeypatch.setattr(socket, "getaddrinfo", lambda *words: freed.wait(60) and look_up(*words))
        gps = Gps(gpsd=f"127.0.0.1:{gpsd.getsockname()[1]}")
        assert gps.poll() == [] and "does not answer" in gps.fault
        freed.set()
        wait_for(lambda: gps.poll() or not gps.fault)
        gps.close()


def test_fixes_that_waited_while_we_were_stopped_are_not_fresh():
    now_s = 0
    gps = Gps(gpsd="127.0.0.1:1", clock=lambda: now_s)
    assert gps.feed(gga(0) + gga(1) + gga(2))
    now_s = 100
    assert not gps.feed(gga(3) + gga(4) + gga(5))
    now_s = 102
    assert [fix.lat for fix in gps.feed(gga(102, (50, 9)) + gga(103, (50, 9)))] == [50]


def test_a_battery_gauge_that_hangs_does_not_hold_the_service_up(rig, monkeypatch, freed):
    monkeypatch.setattr("beacon.service.loop.battery_percent", lambda: freed.wait(60) and 55)
    rig.start()
    assert "battery_percent=unknown" in rig.ask("STATUS")
    freed.set()
    rig.shows("battery_percent=55")


@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_a_closed_stream_leads_nowhere(tmp_path, closed):
    Transmitter(Report(**REPORT), 8000).read(8000 * 4).tofile(tmp_path / "in.cf32")
    words = [*LISTEN[:4], tmp_path / "in.cf32", "--rate", "8000", "--log", tmp_path / "log"]
    done = subprocess.run(["sh", "-c", f'exec "$@" {closed}', "sh", *words], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert all(line.startswith('{"version"') for line in (tmp_path / "log").read_text().splitlines())


@pytest.mark.parametrize("program", ["beacon", "receiver"])
@pytest.mark.parametrize("module", ["argparse", "numpy", "numpy.linalg"])
def test_ctrl_c_during_the_start_gives_no_traceback(program, module):
    code = f"""if True:
        import os, sys
        sys.addaudithook(lambda event, args: event == "import" and args[0] == {module!r} and os.kill(os.getpid(), 2))
        from {program}.cli import main
        sys.exit(main([{"check" if program == "beacon" else "listen"!r}, "missing.wav"]))
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True)
    assert (done.returncode, done.stderr) == (130, b"")
