"""The paper's figures: bit error rates, and the waveform over time."""

from typing import TYPE_CHECKING

import numpy as np

from beacon.air.linecode import to_bits
from beacon.air.profile import Profile
from beacon.air.waveform import SweepTable
from receiver.lab.trials import Experiment, Point, formula_ber, formula_snr_db

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLES = {"trellis": "o-", "lls": "s--", "dpll": "^-."}


def draw_curves(figure: "Figure", curves: dict[Experiment, list[Point]]) -> "Figure":
    """A panel for each code, a colour for each profile and a marker for each detector."""
    profiles = list(dict.fromkeys(experiment.profile for experiment in curves))
    codes = list(dict.fromkeys(profile.code for profile in profiles))
    for axes, code in zip(figure.subplots(1, len(codes), sharey=True, squeeze=False)[0], codes, strict=True):
        for number, profile in enumerate(profile for profile in profiles if profile.code == code):
            snrs_db = np.linspace(formula_snr_db(profile, 0.1), formula_snr_db(profile, 1e-5))
            axes.plot(snrs_db, [formula_ber(profile, snr_db) for snr_db in snrs_db], f"C{number % 10}:")
            axes.plot([], [], f"C{number % 10}", linewidth=6, label=f"{float(profile.bit_rate):g} bit/s")
            for experiment, points in curves.items():
                seen = sorted((point.snr_db, point.ber, *point.interval) for point in points if point.errors)
                if experiment.profile == profile and seen:
                    snr_db, ber, low, high = np.transpose(seen)
                    style = f"C{number % 10}{_STYLES[experiment.detector]}"
                    axes.errorbar(snr_db, ber, [ber - low, high - ber], fmt=style, markersize=4, linewidth=1)
        for detector in dict.fromkeys(experiment.detector for experiment in curves):
            axes.plot([], [], f"k{_STYLES[detector]}", markersize=4, linewidth=1, label=detector)
        axes.plot([], [], "k:", label="Cramér-Rao formula")
        axes.set(yscale="log", ylim=(1e-5, 0.3), xlabel="SNR over 65536 Hz, dB", ylabel="bit error rate")
        axes.set_title(f"{code.name}, {next(iter(curves)).sync} sync")
        axes.label_outer()
        axes.grid(alpha=0.3)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=4, fontsize="small", frameon=False)
    return figure


def draw_waveforms(figure: "Figure", profiles: list[Profile], seed: int) -> "Figure":
    """A column for each profile: one sweep of random bits, from the modulator's own table."""
    rng = np.random.default_rng(seed)
    columns = figure.subplots(4, len(profiles), sharex="col", squeeze=False, height_ratios=[1, 1, 5, 3]).T
    for (bits, chips, sweep, deviation), profile in zip(columns, profiles, strict=True):
        code, table = profile.code, SweepTable(profile)
        values = rng.integers(0, len(code.words), profile.words_per_sweep)
        t_ms = np.append(table.start_s, float(1 / profile.sweep_rate_hz)) * 1000
        hz, plain_hz = (np.append(table.chips(words)[1], float(profile.end_hz)) for words in (values, values[:0]))
        keyed_ms = t_ms[len(values) * code.chips]
        for axes, label, levels in ((bits, "bits", to_bits(values, code.bits)), (chips, "chips", code.table[values])):
            axes.stairs(levels.ravel(), np.linspace(0, keyed_ms, levels.size + 1), baseline=None, linewidth=1.2)
            axes.set(ylabel=label, yticks=[0, 1], ylim=(-0.3, 1.3))
        sweep.plot(t_ms, plain_hz, "k--", linewidth=0.8, label="plain sweep")
        sweep.plot(t_ms, hz, label="keyed sweep")
        sweep.set_ylabel("tone, Hz")
        sweep.legend()
        deviation.plot(t_ms, hz - plain_hz)
        deviation.set(ylabel="IF deviation, Hz", xlabel="time, ms")
        deviation.grid(alpha=0.3)
        bits.set_title(f"{code.name}, {float(profile.bit_rate):g} bit/s")
    return figure
