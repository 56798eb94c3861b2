"""`sar-receiver ber`, and the detectors' sensitivity against reference figures."""

import csv
import sys

import numpy as np
import pytest
from paper_kit import NAMES
from scipy.stats import binomtest

from beacon.air.profile import PROFILES
from receiver.cli import main
from receiver.lab.trials import Experiment, Point, cn0_dbhz, crossing_db, formula_ber, formula_snr_db
from receiver.paper.detectors import DETECTORS

# SNR in dB for a BER of 1e-3 with ideal sync, from an independent prototype: formula, trellis, LLS, DPLL.
REFERENCE = {
    "paper-manchester-128": (-13.4, -10.9, -7.3, -7.5),
    "paper-manchester-256": (1.6, 4.0, 7.4, 7.5),
    "paper-manchester-512": (16.7, 19.0, 22.8, 22.4),
    "paper-6b8b-128": (-22.2, -19.6, -12.5, -11.9),
    "paper-6b8b-256": (-7.2, -4.9, 0.4, 1.2),
    "paper-6b8b-512": (7.9, 9.7, 15.5, 16.3),
}
QUICK = ["ber", "--code", "manchester", "--bit-rate", "200", "--detector", "lls", "--max-bits", "20000"]


@pytest.mark.parametrize("name", NAMES)
def test_the_formula_gives_the_reference_figure(name):
    snr_db = formula_snr_db(PROFILES[name], 1e-3)
    assert snr_db == pytest.approx(REFERENCE[name][0], abs=0.06)
    assert formula_ber(PROFILES[name], snr_db) == pytest.approx(1e-3)
    assert cn0_dbhz(PROFILES[name], 0) == pytest.approx(53.2, abs=0.05)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("name", NAMES)
def test_ideal_sync_is_within_1_db_of_the_reference_and_no_better_than_can_be(name, detector):
    experiment = Experiment(PROFILES[name], detector, max_bits=60_000)
    assert experiment.point(REFERENCE[name][1 + DETECTORS.index(detector)] + 1).ber < 1e-3
    assert experiment.point(REFERENCE[name][1] - 1.5).ber > 1e-3


@pytest.mark.parametrize(
    "name, detector, snr_db", [(NAMES[2], "trellis", 18), (NAMES[4], "lls", -2), (NAMES[0], "dpll", -9)]
)
def test_blind_sync_costs_less_than_1_db(name, detector, snr_db):
    ideal = Experiment(PROFILES[name], detector, errors=1000)
    blind = Experiment(PROFILES[name], detector, "blind", errors=40, max_bits=20_000)
    assert ideal.point(snr_db + 3).ber < blind.point(snr_db + 1).ber < ideal.point(snr_db).ber


def test_sweeps_that_the_blind_receiver_loses_count_as_guessed():
    assert Experiment(PROFILES[NAMES[3]], "lls", "blind").point(-45).ber == 0.5


def test_the_interval_is_wilsons_for_single_errors_and_wider_for_bursts():
    for errors in (0, 7):
        expected = binomtest(errors, 5000).proportion_ci(method="wilson")
        assert Point(0, 5000, errors, errors).interval == pytest.approx(tuple(expected), rel=1e-3)
    assert np.ptp(Point(0, 5000, 40, 160).interval) > 1.9 * np.ptp(Point(0, 5000, 40, 40).interval)


def test_the_crossing_is_interpolated_in_log_ber():
    assert crossing_db([Point(6, 10_000, 1), Point(4, 10_000, 100)], 1e-3) == pytest.approx(5)
    assert crossing_db([Point(4, 10_000, 100), Point(6, 10_000, 0)], 1e-3) is None


def test_the_command_is_seeded_stops_on_errors_and_writes_csv_and_a_plot(tmp_path, capsys):
    def run(*more):
        assert main([*QUICK, "--errors", "30", "--csv", str(tmp_path / "ber.csv"), *more]) == 0
        return (tmp_path / "ber.csv").read_text().splitlines()

    lines = run("--plot", str(tmp_path / "ber.png"))
    assert "BER 1e-3 at " in capsys.readouterr().out
    assert lines[0] == "profile,detector,sync,snr_db,cn0_dbhz,bits,errors,ber,ber_low,ber_high,formula_ber"
    first, *_, last = rows = list(csv.DictReader(lines))
    assert lines[1].startswith("paper-manchester-200,lls,ideal,-3.00,50.24,")
    assert int(first["bits"]) < 5000 and int(first["errors"]) >= 30 > int(last["errors"])
    assert all(float(row["ber_low"]) <= float(row["ber"]) < float(row["ber_high"]) for row in rows)
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert run("--snr", "-3")[1] == lines[1] != run("--snr", "-3", "--seed", "1")[1]


def test_the_time_domain_figure_is_drawn(tmp_path):
    assert main(["ber", "--waveform", str(tmp_path / "w.svg")]) == 0
    assert all(label in (tmp_path / "w.svg").read_text() for label in ("chips", "plain sweep", "IF deviation"))


@pytest.mark.parametrize(
    "words, said",
    [
        (["--snr", "nan"], "out of range"),
        (["--errors", "0"], "out of range"),
        (["--profile", "rescue"], "its own code"),
        (["--plot", "no/such/folder.png"], "cannot be written"),
        (["--plot", "ber.txt"], "end it in .png"),
        (["--plot", "ber.png"], "'plot' extra"),
    ],
)
def test_a_refusal_comes_at_once_and_spares_the_csv(tmp_path, monkeypatch, capsys, words, said):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    (tmp_path / "old.csv").write_text("kept")
    assert main([*QUICK, "--csv", "old.csv", *words]) == 2
    out, err = capsys.readouterr()
    assert (out, (tmp_path / "old.csv").read_text()) == ("", "kept")
    assert said in err
