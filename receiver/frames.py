"""One transmitter's audio to packets: which spans to try, when, and whether what they hold is news."""

import math

import numpy as np

from beacon.air.message import Kind, unpack
from receiver.demodulate import HOP
from receiver.sync import FRAME, find_timing
from receiver.words import Words

_SPANS = {1: 1, 2: 2, 4: 3, 8: 6, 20: 8}  # frames added up: ticks between tries, until the timing is known
_HOPELESS_DBHZ = 21.5  # for one frame, or a sum as strong: not even luck decodes it
_AMPLE_DBHZ = 28.0  # likewise: a transmitter that has sent this much, and no frame, is tried less often
_STRONG_DBHZ = 31.0  # what four frames do not give, twenty will not
_SURE, _AGAINST = 6.0, -2.0  # log-likelihood ratios


class FrameFinder:
    """Times are counted in audio samples since the track began."""

    def __init__(self) -> None:
        self.position = b""  # the last position packet
        self._now = self._decoded = 0
        self._since = 0.0  # what came before carried an older message
        self._due: float | None = None  # the end of the next frame, while we are in step with the beacon
        self._reported = {True: -math.inf, False: -math.inf}  # end of the last position frame, and other frame

    def update(self, audio: np.ndarray, now: int, cn0_dbhz: float | None, *, last: bool = False) -> list[bytes]:
        """`audio` ends at `now`. `last` says that the input has ended, so that there is nothing to wait for."""
        self._now = now
        if self._due is not None and now < self._due and not last:
            return []
        at_once, self._due = last or self._due is not None, None
        packets: list[bytes] = []
        for frames in self._spans(cn0_dbhz, at_once):
            # A sixth of the sync's height at that C/N0 leaves room for a fade, and spares most tries on noise.
            least = 0 if last or cn0_dbhz is None else min(16, frames * 10 ** ((cn0_dbhz - 18.6) / 10))
            packets += self._try(audio[-frames * FRAME - HOP :], least, eager=last)
            if self._due is not None:
                break
        return packets

    def _spans(self, cn0_dbhz: float | None, at_once: bool) -> list[int]:
        """The numbers of frames that are worth adding up now, fewest first."""
        waited = (self._now - self._decoded) / FRAME
        is_idle = cn0_dbhz is not None and waited > 5 and cn0_dbhz + 10 * math.log10(waited) > _AMPLE_DBHZ
        held, spans = math.ceil((self._now - self._since) / FRAME), set()
        for span, every in _SPANS.items():
            frames = min(span, held)
            if cn0_dbhz is not None and (
                cn0_dbhz + 10 * math.log10(frames) < _HOPELESS_DBHZ or (span > 4 and cn0_dbhz > _STRONG_DBHZ)
            ):
                continue
            if at_once or self._now // HOP % (min(3 * span, 24) if is_idle else every) == 0:
                spans.add(frames)
        return sorted(spans)

    def _try(self, audio: np.ndarray, least: float, eager: bool) -> list[bytes]:
        if (timing := find_timing(audio, least, eager)) is None:
            return []
        origin = self._now - len(audio)
        words = Words(audio, max(0, round(self._since - origin)), timing)
        if len(audio) > FRAME + HOP:
            guesses = words.position_rows()
        else:  # the fullest frame alone; then with its neighbour, which completes it if it is a repeat
            guesses = [np.arange(len(words.ends)) == words.coverage.argmax(), words.coverage > 0]
        for rows in guesses:
            packet = words.decode(rows, self.position) if words.coverage[rows].sum() > 0.55 else None
            if packet and (frame := unpack(packet)):
                self._decoded = self._now
                return [packet] if self._is_news(packet, frame.kind is Kind.POSITION, words, rows, origin) else []
        return []

    def _is_news(self, packet: bytes, is_position: bool, words: Words, rows: np.ndarray, origin: int) -> bool:
        """A sum can decode from its old frames alone. So report only what the latest frames themselves confirm."""
        ends, support = words.ends + origin, words.support(packet, rows)
        if not len(sure := np.flatnonzero(support > _SURE)):
            return False
        newest = sure[-1]
        if is_position and (support[newest + 1 :] < _AGAINST)[rows[newest + 1 :]].any() and len(sure) > 1:
            self._since = ends[newest]
            return False
        repeat = packet == self.position
        # A frame that has only begun counts as the one before it, so that it is reported again when it is whole.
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
        return bool(is_new)
