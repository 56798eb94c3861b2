"""Finds carriers: lines that stand above their surroundings, tick after tick if they are weak."""

from collections.abc import Sequence

import numpy as np

from receiver.spectrum import Spectrum, power

SPAN_HZ = 20_480  # each way; covers ±50 ppm at 243 MHz with room for the receiver's own error
GUARD_HZ = 60  # carriers closer than this count as one
_BLOCK = 64
_COST, _ALARM = 3.3, 30.0  # of the cumulative sum; noise alone reaches the alarm about once in some hours
_RANGE = 1e-9  # lines this far below the strongest are rounding
_SPURS = 1e6  # a radio makes lines of its own this far below a carrier
_BIN_HZ = 0.75  # noise in a bin over the noise density: the mean square of the window


class Finder:
    def __init__(self, size: int) -> None:
        self._span = min(SPAN_HZ, size // 2 // _BLOCK * _BLOCK)
        self._score = np.zeros(2 * self._span + 2, np.float32)
        self._mean = np.zeros(2 * self._span, np.float32)
        self._floor = np.zeros(2 * self._span // _BLOCK, np.float32)
        self._ticks = 0
        self._quiets: dict[tuple[int, int], float] = {}

    def update(self, spectrum: Spectrum, taken: Sequence[tuple[float, int]]) -> list[int]:
        """New lines, strongest first, outside what is `taken`: frequencies, each with its reach."""
        powers = power(spectrum.cut(-self._span, 2 * self._span))
        blocks = powers.reshape(-1, _BLOCK)
        # So high a quantile lands on the teeth of a sweep's comb of lines, which then do not stand out.
        floor = np.sort(blocks, axis=1)[:, -_BLOCK // 8] / 2.14 + max(_RANGE * powers.max(), 1e-35)
        self._ticks += 1
        self._quiets.clear()
        weight = max(1 / self._ticks, 0.25)
        self._floor += weight * (floor - self._floor)
        np.clip(self._floor, floor / 2, floor * 2, out=self._floor)  # follow a step in the noise at once
        self._mean += weight * (powers - self._mean)
        floor = np.maximum(self._floor, 0.7 * floor)
        # The louder side, judged beyond a Doppler smear and at two places, of which a strong line can spoil but one.
        wrapped = np.concatenate([floor[-4:], floor, floor[:4]])
        sides = np.minimum(wrapped[:-2], wrapped[2:])
        around = np.maximum(sides[:-6], sides[6:])
        # Page's test along every path that drifts by at most a bin a tick.
        score = np.maximum(np.maximum(self._score[:-2], self._score[2:]), self._score[1:-1])
        score += (blocks / around[:, None]).ravel() - _COST
        for hz, reach_hz in taken:
            score[self._near(hz, reach_hz)] = 0
        np.clip(score, 0, _ALARM + _COST / 2, out=self._score[1:-1])
        alarms = np.flatnonzero(score > _ALARM)
        found: list[int] = []
        while len(alarms) and len(found) < 16:
            best = alarms[powers[alarms].argmax()]
            found.append(int(best) - self._span)
            alarms = alarms[np.abs(alarms - best) > GUARD_HZ]
        return found

    def noise_density(self, hz: float) -> float:
        """N0, from the quieter part of the 10 kHz around `hz`, or of all if that carrier's splatter fills those."""
        near = self._quiet(self._near(round(hz, -3), 5000))
        return near if self._line(hz) < 1e3 * near else min(near, self._quiet(slice(0, 2 * self._span)))

    def _quiet(self, near: slice) -> float:
        if (key := (near.start, near.stop)) not in self._quiets:
            floors = np.sort(self._floor[near.start // _BLOCK : near.stop // _BLOCK + 1])
            scatter = 0.17 / min(self._ticks, 7) ** 0.5  # of one block's floor; the lower quartile is biased by it
            self._quiets[key] = float(floors[len(floors) // 4]) / (1 - 0.67 * scatter) / _BIN_HZ
        return self._quiets[key]

    def is_echo(self, hz: float, carriers_hz: Sequence[float]) -> bool:
        """Whether this line may be a stronger carrier's sideband (it has a twin across it), I/Q image or spur."""
        own, noise = self._line(hz), _BIN_HZ * self.noise_density(hz)
        for carrier_hz in carriers_hz:
            carrier = self._line(carrier_hz)
            if carrier < 1.3 * own:
                continue
            if carrier > (300 if abs(hz + carrier_hz) < 3 else _SPURS) * own:
                return True
            twins = [self._line(2 * carrier_hz - hz + slip_hz) for slip_hz in (-1, 0, 1)]
            twin = min(max(own, min(twins)), max(twins))
            scatter = (4 * noise * own / min(self._ticks, 7)) ** 0.5
            if abs(own - twin) < 0.37 * max(own, twin) - 3 * noise + 2.5 * scatter:
                return True
        return False

    def _line(self, hz: float) -> float:
        if abs(hz) > self._span and self._span < SPAN_HZ:
            hz -= np.sign(hz) * 2 * self._span
        return sum(self._mean[self._near(hz, 4)].tolist())

    def _near(self, hz: float, reach_hz: int) -> slice:
        at = round(hz) + self._span
        return slice(max(0, at - reach_hz), max(0, at + reach_hz + 1))
