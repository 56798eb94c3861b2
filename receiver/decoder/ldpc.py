"""Belief propagation for the frame's LDPC code over GF(64).

A message along an edge of the Tanner graph is a probability for each of a symbol's 64 values. A check says that
Σ coefficient·symbol = 0. Adding in GF(64) is XOR, so a check's convolution is a product in the Walsh-Hadamard domain.
"""

from collections.abc import Callable

import numpy as np

from beacon.air.fec import CHECKS, CODE_SYMBOLS, PRODUCT
from beacon.air.frame import to_packet

Detector = Callable[[np.ndarray], np.ndarray]  # priors in, extrinsic likelihoods out, both by [symbol, value]

MAX_ROUNDS = 40
# Give up if, at round r, fewer than min(0.8·r, 14) of the 19 checks have held. Empirical: speed, sensitivity.
CHECKS_PER_ROUND, CHECKS_EXPECTED = 0.8, 14
_LEAST_LIKELIHOOD, _LEAST_MESSAGE = 1e-12, 1e-5  # nothing is ruled out, least of all by rounding

# The graph. Edges are numbered by [place in their check, check], so that a reshape gives a row for each place.
_DEGREE = max(map(len, CHECKS))
_ZERO = CODE_SYMBOLS  # short checks are filled up with a symbol that is known to be 0
_EDGES = np.array([[*check.items(), (_ZERO, 1)][:_DEGREE] for check in CHECKS]).transpose(1, 0, 2).reshape(-1, 2)
_SYMBOL, _COEFFICIENT = _EDGES.T  # [edge]
_NO_EDGE = len(_EDGES)  # a symbol is in two checks at most. This stands for a missing one, and its message is all ones
_EDGES_OF = np.array([[*np.flatnonzero(symbol == _SYMBOL), _NO_EDGE][:2] for symbol in range(CODE_SYMBOLS)])
_OTHER_EDGE = np.array([_NO_EDGE if at == _ZERO else _EDGES_OF[at].sum() - edge for edge, at in enumerate(_SYMBOL)])
# Flat indices into [edge, value], which permute each message as its coefficient divides or multiplies the symbol.
# Reading a message at coefficient·value divides by the coefficient.
_DIVIDE = 64 * np.arange(len(_EDGES))[:, None] + PRODUCT[_COEFFICIENT]
_MULTIPLY = np.argsort(_DIVIDE.ravel()).reshape(-1, 64)
_HADAMARD = np.array([[(-1) ** (a & b).bit_count() for a in range(64)] for b in range(64)], np.float32)


def decode(log_likelihoods: np.ndarray) -> bytes | None:
    """The packet, from log-likelihoods by [coded symbol, value]. Its CRC is not checked here."""
    relative = log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)
    likelihoods = np.exp(relative).astype(np.float32) + _LEAST_LIKELIHOOD
    return iterate(lambda priors: likelihoods)


def iterate(detector: Detector) -> bytes | None:
    """Like `decode`, with a detector that turns the code's beliefs into fresh likelihoods in every round."""
    from_checks = np.ones((_NO_EDGE + 1, 64), np.float32)  # [edge, value]
    likelihoods = np.zeros((CODE_SYMBOLS + 1, 64), np.float32)
    likelihoods[_ZERO, 0] = 1
    most_satisfied = 0
    for done in range(MAX_ROUNDS):
        priors = from_checks[_EDGES_OF[:, 0]] * from_checks[_EDGES_OF[:, 1]]
        likelihoods[:_ZERO] = detector(priors)
        decisions = np.append((likelihoods[:_ZERO] * priors).argmax(axis=1), 0)
        syndrome = np.bitwise_xor.reduce(PRODUCT[_COEFFICIENT, decisions[_SYMBOL]].reshape(_DEGREE, -1))
        most_satisfied = max(most_satisfied, len(CHECKS) - int(np.count_nonzero(syndrome)))
        if most_satisfied == len(CHECKS):
            return to_packet(decisions)
        if most_satisfied < min(CHECKS_PER_ROUND * done, CHECKS_EXPECTED):
            break
        to_checks = likelihoods[_SYMBOL] * from_checks[_OTHER_EDGE]
        transforms = to_checks.take(_MULTIPLY) @ _HADAMARD  # term 0 is the message's sum
        others = _products_of_others((transforms / transforms[:, :1]).reshape(_DEGREE, -1))
        messages = (others.reshape(-1, 64) @ _HADAMARD).take(_DIVIDE)
        np.maximum(messages, _LEAST_MESSAGE, out=from_checks[:_NO_EDGE])
    return None


def _products_of_others(rows: np.ndarray) -> np.ndarray:
    """For each row the product of all the other rows, without dividing: a row may hold zeros."""
    products = np.ones_like(rows)
    for i in range(1, len(rows)):
        np.multiply(products[i - 1], rows[i - 1], out=products[i])
    tail = rows[-1]
    for i in range(len(rows) - 2, -1, -1):
        products[i] *= tail
        tail = tail * rows[i]
    return products
