"""One transmitter's audio to packets: which spans to try, when, and whether what they hold is news."""

import math

import numpy as np

from beacon.air.message import Kind, unpack
from receiver.demodulate import HOP
from receiver.sync import FRAME, find_timing
from receiver.words import Words

_SPANS = {1: 1, 2: 2, 4: 2, 8: 4, 20: 8}  # frames added up: ticks between tries, until the timing is known
_ONE_FRAME_DBHZ = 20.5  # below this not even luck decodes a single frame
_STRONG_DBHZ = 31.0  # above this, what four frames do not give, twenty will not
_SURE, _AGAINST = 6.0, -2.0  # log-likelihood ratios


class FrameFinder:
    """Times are counted in audio samples since the track began."""

    def __init__(self) -> None:
        self._now = 0
        self._since = 0.0  # what came before carried an older message
        self._due: float | None = None  # the end of the next frame, while we are in step with the beacon
        self.position = b""  # the last position packet
        self._reported = {True: -math.inf, False: -math.inf}  # end of the last position frame, and other frame

    def update(self, audio: np.ndarray, now: int, cn0_dbhz: float | None, *, last: bool = False) -> list[bytes]:
        """`audio` ends at `now`. `last` says that the input has ended, so that there is nothing to wait for."""
        self._now = now
        if self._due is not None and self._now < self._due and not last:
            return []
        in_step, self._due = self._due is not None, None
        held = math.ceil((self._now - self._since) / FRAME)
        packets: list[bytes] = []
        shorter = 0
        for span, every in _SPANS.items():
            frames, fresh, shorter = min(span, held), held > shorter, span
            if cn0_dbhz is not None and (
                cn0_dbhz + 10 * math.log10(frames) < _ONE_FRAME_DBHZ or (span > 4 and cn0_dbhz > _STRONG_DBHZ)
            ):
                continue
            if fresh and (last or in_step or self._now // HOP % every == 0):
                packets += self._try(audio[-frames * FRAME - HOP :], eager=last)
                if self._due is not None:
                    break
        return packets

    def _try(self, audio: np.ndarray, eager: bool) -> list[bytes]:
        if (timing := find_timing(audio, eager)) is None:
            return []
        origin = self._now - len(audio)
        words = Words(audio, max(0, round(self._since - origin)), timing)
        if len(audio) > FRAME + HOP:
            guesses = words.position_rows()
        else:  # the fullest frame alone; then with its neighbour, which completes it if it is a repeat
            guesses = [np.arange(len(words.ends)) == words.coverage.argmax(), words.coverage > 0]
        for rows in guesses:
            if words.coverage[rows].sum() > 0.55 and (packet := words.decode(rows)) and (frame := unpack(packet)):
                return self._news(packet, frame.kind is Kind.POSITION, words.support(packet, rows), rows, words, origin)
        return []

    def _news(
        self, packet: bytes, is_position: bool, support: np.ndarray, rows: np.ndarray, words: Words, origin: int
    ) -> list[bytes]:
        """A sum can decode from its old frames alone. So report only what the latest frames themselves confirm."""
        ends = words.ends + origin
        if not len(sure := np.flatnonzero(support > _SURE)):
            return []
        newest = sure[-1]
        if is_position and (support[newest + 1 :] < _AGAINST)[rows[newest + 1 :]].any() and len(sure) > 1:
            self._since = ends[newest]
            return []
        repeat = packet == self.position
        # A frame that has only begun is left for the next try, if an unreported one came before it.
        end = ends[newest] - (FRAME if words.coverage[newest] < 0.5 and ends[newest] > self._now else 0)
        is_new = end > self._reported[is_position] + FRAME / 2 and self._now - end < (0.5 if repeat else 2) * FRAME
        if is_new:
            self._reported[is_position] = end
        if is_new and is_position and not repeat:
            if self.position:
                self._since = max(self._since, ends[sure[0]] - FRAME)
            self.position = packet
        if self.position:
            self._due = end + FRAME * max(1, math.ceil((self._now - end) / FRAME))
        return [packet] if is_new else []
