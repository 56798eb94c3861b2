"""Codeword correlations to a packet: the `rescue` tone's two-state phase trellis, in turns with the LDPC code."""

import numpy as np

from beacon.air.frame import CLOSERS, INVERTS
from receiver import ldpc

_BY_STEP = np.stack([INVERTS == 0, INVERTS == 1], axis=1).astype(np.float32)


def decode(evidence: np.ndarray) -> bytes | None:
    """`evidence[word, value]`, for the words after the sync, is the log-likelihood if the word starts at phase 0.

    If it starts at phase π, the sign is the other. The first word starts, and the closer ends, at phase 0.
    """
    largest = np.abs(evidence).max(axis=1, keepdims=True)
    likelihoods = np.exp(np.maximum(np.stack([evidence, -evidence]) - largest, -25), dtype=np.float32)
    priors = np.zeros(evidence.shape, np.float32)
    priors[-1, CLOSERS] = 1

    def detect(prior: np.ndarray) -> np.ndarray:
        priors[:-1] = prior
        branches = ((likelihoods * priors) @ _BY_STEP).transpose(1, 0, 2).reshape(-1, 4)
        before = _walk(branches[:-1].tolist())
        after = _walk(branches[:0:-1, [0, 3, 2, 1]].tolist())[::-1]
        from_0 = likelihoods[0] * before[:, :1] * after[:, INVERTS]
        return (from_0 + likelihoods[1] * before[:, 1:] * after[:, 1 - INVERTS])[:-1]

    return ldpc.iterate(detect)


def _walk(branches: list[list[float]]) -> np.ndarray:
    """The probabilities of phase 0 and π, word by word. With two states, plain floats beat numpy."""
    zero = 1.0
    zeros = [zero]
    for keep_0, leave_0, keep_pi, leave_pi in branches:
        to_0 = zero * keep_0 + (1 - zero) * leave_pi
        zero = to_0 / (to_0 + zero * leave_0 + (1 - zero) * keep_pi + 1e-300)
        zeros.append(zero)
    states = np.array(zeros)
    return np.stack([states, 1 - states], axis=1).astype(np.float32) + 1e-9
