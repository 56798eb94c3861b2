"""The BCJR (forward-backward) algorithm on the `rescue` tone's phase trellis, in turns with the LDPC code.

Each codeword either keeps the tone's phase or steps it by half a cycle. So the trellis has two states, 0 and π, and
a symbol that starts at π correlates with the opposite sign.
"""

import numpy as np

from beacon.air.frame import CLOSERS, INVERTS
from receiver.decoder import ldpc

_BY_STEP = np.stack([INVERTS == 0, INVERTS == 1], axis=1).astype(np.float32)  # [codeword, keeps or inverts]
_LEAST_LOG_LIKELIHOOD = -25  # below a symbol's best: nothing is ruled out, so that one click cannot veto a frame
_LEAST_STATE = 1e-9  # likewise for the probability of a state
_BACKWARD = [0, 3, 2, 1]  # the four branches, as seen from their other end


def decode(evidence: np.ndarray) -> bytes | None:
    """The packet. `evidence` is as for `PhaseTrellis`."""
    return ldpc.iterate(PhaseTrellis(evidence).extrinsic)


class PhaseTrellis:
    """`evidence[symbol, codeword]`, for the symbols after the sync, is the log-likelihood if it starts at phase 0.

    The first of them starts at phase 0. The last is the frame's closer, and ends at phase 0.
    """

    def __init__(self, evidence: np.ndarray) -> None:
        relative = np.stack([evidence, -evidence]) - np.abs(evidence).max(axis=1, keepdims=True)
        self._likelihoods = np.exp(np.maximum(relative, _LEAST_LOG_LIKELIHOOD), dtype=np.float32)  # [state, ...]
        self._priors = np.zeros(evidence.shape, np.float32)
        self._priors[-1, CLOSERS] = 1

    def extrinsic(self, priors: np.ndarray) -> np.ndarray:
        """Likelihoods by [coded symbol, codeword], from all the evidence and the priors of the other symbols."""
        self._priors[:-1] = priors
        by_step = (self._likelihoods * self._priors) @ _BY_STEP  # [state, symbol, step]
        branches = by_step.transpose(1, 0, 2).reshape(-1, 4)  # [symbol, (keep 0, leave 0, keep π, leave π)]
        forward = _recursion(branches[:-1].tolist())  # [symbol, state at its start]
        backward = _recursion(branches[:0:-1, _BACKWARD].tolist())[::-1]  # [symbol, state at its end]
        from_0 = self._likelihoods[0] * forward[:, :1] * backward[:, INVERTS]
        from_pi = self._likelihoods[1] * forward[:, 1:] * backward[:, 1 - INVERTS]
        return (from_0 + from_pi)[:-1]


def _recursion(branches: list[list[float]]) -> np.ndarray:
    """The probabilities of phase 0 and π, symbol by symbol, from phase 0. With two states, plain floats beat numpy."""
    at_0 = 1.0
    history = [at_0]
    for keep_0, leave_0, keep_pi, leave_pi in branches:
        to_0 = at_0 * keep_0 + (1 - at_0) * leave_pi
        at_0 = to_0 / (to_0 + at_0 * leave_0 + (1 - at_0) * keep_pi + 1e-300)
        history.append(at_0)
    states = np.array(history)
    return np.stack([states, 1 - states], axis=1).astype(np.float32) + _LEAST_STATE
