"""Belief propagation for the frame's GF(64) code. Each check is a product in the Walsh-Hadamard domain."""

from collections.abc import Callable

import numpy as np

from beacon.air.fec import CHECKS, CODE_SYMBOLS, PRODUCT
from beacon.air.frame import to_packet

Inner = Callable[[np.ndarray], np.ndarray]

_DEGREE = max(map(len, CHECKS))
_PAD = CODE_SYMBOLS  # short checks are filled up with a symbol that is known to be 0
_EDGES = np.array([[*check.items(), (_PAD, 1)][:_DEGREE] for check in CHECKS]).transpose(1, 0, 2).reshape(-1, 2)
_SYMBOL, _COEFFICIENT = _EDGES.T
_NO_EDGE = len(_EDGES)  # a row of ones
_EDGES_OF = np.array([[*np.flatnonzero(place == _SYMBOL), _NO_EDGE][:2] for place in range(CODE_SYMBOLS)])
_OTHER_EDGE = np.array([_NO_EDGE if at == _PAD else _EDGES_OF[at].sum() - edge for edge, at in enumerate(_SYMBOL)])
_DIVIDE = 64 * np.arange(len(_EDGES))[:, None] + PRODUCT[_COEFFICIENT]
_MULTIPLY = np.argsort(_DIVIDE.ravel()).reshape(-1, 64)
_HADAMARD = np.array([[(-1) ** (a & b).bit_count() for a in range(64)] for b in range(64)], np.float32)


def decode(log_likelihoods: np.ndarray) -> bytes | None:
    """The packet, from log-likelihoods by [coded symbol, value]. Its CRC is not checked here."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)).astype(np.float32) + 1e-12
    return iterate(lambda prior: likelihoods)


def iterate(inner: Inner, rounds: int = 40) -> bytes | None:
    """Like `decode`, with a detector that turns the code's beliefs into fresh likelihoods in every round."""
    from_checks = np.ones((_NO_EDGE + 1, 64), np.float32)
    channel = np.zeros((CODE_SYMBOLS + 1, 64), np.float32)
    channel[_PAD, 0] = 1
    most = 0
    for done in range(rounds):
        prior = from_checks[_EDGES_OF[:, 0]] * from_checks[_EDGES_OF[:, 1]]
        channel[:_PAD] = inner(prior)
        guess = np.append((channel[:_PAD] * prior).argmax(axis=1), 0)
        sums = np.bitwise_xor.reduce(PRODUCT[_COEFFICIENT, guess[_SYMBOL]].reshape(_DEGREE, -1))
        most = max(most, len(CHECKS) - int(np.count_nonzero(sums)))
        if most == len(CHECKS):
            return to_packet(guess)
        if most < min(0.8 * done, 14):  # fewer checks hold than in nearly any decoding that ends well
            break
        spectra = (channel[_SYMBOL] * from_checks[_OTHER_EDGE]).take(_MULTIPLY) @ _HADAMARD
        others = _products_of_others((spectra / spectra[:, :1]).reshape(_DEGREE, -1))
        np.maximum((others.reshape(-1, 64) @ _HADAMARD).take(_DIVIDE), 1e-5, out=from_checks[:_NO_EDGE])
    return None


def _products_of_others(rows: np.ndarray) -> np.ndarray:
    products = np.ones_like(rows)
    for i in range(1, len(rows)):
        np.multiply(products[i - 1], rows[i - 1], out=products[i])
    tail = rows[-1]
    for i in range(len(rows) - 2, -1, -1):
        products[i] *= tail
        tail = tail * rows[i]
    return products
