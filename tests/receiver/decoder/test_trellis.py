"""The phase trellis alone: BCJR must give exactly what a sum over every path gives."""

import itertools

import numpy as np
import pytest

from beacon.air.frame import CLOSERS, INVERTS, SYNC, to_symbols
from receiver.decoder import ldpc, trellis


@pytest.mark.parametrize("seed", range(3))
def test_the_extrinsic_likelihoods_are_those_of_a_sum_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    evidence, priors = 2 * rng.standard_normal((3, 64)).astype(np.float32), rng.random((2, 64), np.float32)
    expected = np.zeros((2, 64))
    for first, second, closer in itertools.product(range(64), range(64), CLOSERS):
        path = [first, second, closer]
        if INVERTS[path].sum() % 2 == 0:  # it ends at phase 0
            signs = [1, (-1) ** INVERTS[first], (-1) ** INVERTS[[first, second]].sum()]
            likelihood = np.exp(np.dot(signs, evidence[range(3), path]))
            expected[0, first] += likelihood * priors[1, second]
            expected[1, second] += likelihood * priors[0, first]
    found = trellis.PhaseTrellis(evidence).extrinsic(priors)
    assert found / found.sum(axis=1, keepdims=True) == pytest.approx(
        expected / expected.sum(axis=1, keepdims=True), rel=1e-3
    )


def test_knowing_the_phase_decodes_what_ignoring_it_cannot():
    """With orthogonal codewords, where only the trellis tells a symbol from its negative."""
    rng, sigmas, coherent, blind = np.random.default_rng(1), 2.75, 0, 0
    for _ in range(40):
        symbols = to_symbols(packet := rng.bytes(18))
        signs = (-1) ** (np.cumsum(INVERTS[symbols]) - INVERTS[symbols])
        received = (sigmas * signs[:, None] * np.eye(64)[symbols] + rng.standard_normal((48, 64)))[len(SYNC) :]
        coherent += trellis.decode((sigmas * received).astype(np.float32)) == packet
        blind += ldpc.decode(np.log(np.cosh(sigmas * received[:-1]))) == packet
    assert coherent >= blind + 8
