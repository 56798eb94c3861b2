"""Gain control in large steps, which is divided out again, so that levels refer to the antenna."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

PIECES = 20  # in a block. One lasts 5 ms: two cycles of the sweep's lowest tone, so that its power is steady
_LOUD, _CLIPPED, _WEAK = 0.7, 0.99, 0.08  # of full scale. A step up from _WEAK stays well below _LOUD
_WEAK_BLOCKS = 10


class Gain:
    """`steps_db` are the gains to use, rising by 7 to 13 dB. A change shows in the samples within `delay_blocks`.

    A radio's own control cannot serve: it does not say at which sample it changed. Nor does this one know, as blocks
    wait in buffers, but its steps are large enough to be found in the power.
    """

    def __init__(self, steps_db: Sequence[float], delay_blocks: int) -> None:
        self.steps_db, self._delay_blocks = steps_db, delay_blocks
        self.wanted_db = self._db = steps_db[-1]
        self._power, self._waited, self._weak = 1.0, 0, 0

    @property
    def is_least(self) -> bool:
        """Whether the samples have the least gain already, and not only will have."""
        return self._db == self.steps_db[0]

    def follow(self, block: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Takes a block with a full scale of 1.0, and may change `wanted_db`."""
        pieces = block.reshape(PIECES, -1)
        pieces = pieces - pieces.mean(axis=1, keepdims=True)  # the DC spike; the channel lies far from it
        gains_db = np.full(len(pieces), self._db, np.float32)
        if self.wanted_db == self._db:
            self._power, self._waited = float(pieces[-1].var()) + 1e-12, 0
            self._choose(np.abs(block.view(np.float32)), len(block))
        else:
            self._waited += 1
            change_db = 10 * np.log10(pieces.var(axis=1) / self._power + 1e-12)
            found = np.flatnonzero(change_db / (self.wanted_db - self._db) > 0.5)
            if len(found):
                pieces[found[0]] = 0  # part of it has the old gain
                gains_db[found[0] :] = self._db = self.wanted_db
            elif self._waited > self._delay_blocks:  # clipping has hidden the step
                self._db = self.wanted_db
        pieces *= 10 ** (-gains_db[:, None] / 20)
        return pieces.ravel()

    def settle(self) -> None:
        """A new stream starts with the wanted gain."""
        self._db = self.wanted_db

    def _choose(self, values: NDArray[np.float32], count: int) -> None:
        self._weak = self._weak + 1 if values.max() < _WEAK else 0
        step = self.steps_db.index(self._db)
        if np.count_nonzero(values > _LOUD) > count / 1000:  # more than an ignition spark's worth
            step -= 2 if np.count_nonzero(values > _CLIPPED) > count / 2 else 1
        elif self._weak >= _WEAK_BLOCKS:
            step += 1
        self.wanted_db = self.steps_db[min(max(step, 0), len(self.steps_db) - 1)]
