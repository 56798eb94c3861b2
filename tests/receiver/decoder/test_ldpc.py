"""The LDPC decoder alone, against the capacity of the channel."""

import numpy as np

from beacon.air.fec import CODE_SYMBOLS, DATA_SYMBOLS
from beacon.air.frame import CODED, to_symbols
from receiver.decoder import ldpc

CODE_BITS = 6 * DATA_SYMBOLS / CODE_SYMBOLS  # that a symbol must carry


def log_likelihoods(rng, symbols, es_n0_db):
    """For 64 orthogonal signals, detected coherently in white noise."""
    amplitude = (2 * 10 ** (es_n0_db / 10)) ** 0.5
    return amplitude * (amplitude * np.eye(64)[symbols] + rng.standard_normal((len(symbols), 64)))


def capacity_bits(es_n0_db):
    values = log_likelihoods(np.random.default_rng(0), np.zeros(5000, int), es_n0_db)
    return 6 - np.mean(np.log2(np.exp(values - values[:, :1]).sum(axis=1)))


def decoded(es_n0_db):
    """The shares of right and of wrong packets."""
    rng = np.random.default_rng(1)
    sent = [rng.bytes(18) for _ in range(100)]
    got = [ldpc.decode(log_likelihoods(rng, to_symbols(packet)[CODED], es_n0_db)) for packet in sent]
    right = np.mean([a == b for a, b in zip(sent, got, strict=True)])
    return right, 1 - right - got.count(None) / len(got)


def test_it_works_within_2_db_of_capacity_and_not_below_it():
    levels_db = np.arange(3, 9, 0.5)
    limit_db = np.interp(CODE_BITS, [capacity_bits(db) for db in levels_db], levels_db)
    (below, wrong_below), (above, wrong_above) = decoded(limit_db - 1), decoded(limit_db + 2)
    assert below < 0.05 and above > 0.9 and wrong_below + wrong_above < 0.025


def test_erasures_are_filled_in_but_never_more_than_there_are_checks():
    rng, filled = np.random.default_rng(1), {}
    for erased in (6, CODE_SYMBOLS - DATA_SYMBOLS + 1):
        filled[erased] = 0
        for _ in range(30):
            values = 30 * np.eye(64)[to_symbols(packet := rng.bytes(18))[CODED]]
            values[rng.choice(CODE_SYMBOLS, erased, replace=False)] = 0
            filled[erased] += ldpc.decode(values) == packet
    assert filled[6] >= 29 and filled[20] == 0
