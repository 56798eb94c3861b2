"""A-priori decoding of a beacon that moves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beacon.air.frame import seal, unseal
from beacon.air.message import moved_payloads, position_packet, unpack
from beacon.air.report import Report
from receiver.decoder.guesser import surprise_nats
from receiver.lab import dirt

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("kind", "cn0_dbhz"), [("raft", 16), ("boat", 21)])
def test_most_new_positions_of_a_weak_beacon_are_heard(kind, cn0_dbhz):
    sent, heard, wrong = np.sum([dirt.voyage(seed, cn0_dbhz, kind, 80) for seed in range(2)], axis=0)
    assert heard > sent / 2 and wrong == 0


@pytest.mark.parametrize("cn0_dbhz", [18, 23, 29])
def test_a_frame_that_is_not_among_the_guesses_matches_none(cn0_dbhz):
    assert dirt.voyage(1, cn0_dbhz, "boat", 50, jumps=True)[2] == 0


@given(st.floats(-90, 90), st.floats(-180, 180))
def test_a_guess_is_the_very_packet_that_the_beacon_would_send(lat, lon):
    report = Report(id="ZZZZZZ", lat=1, lon=2, fix_age_s=5, persons=254, injured=3)
    moved = position_packet(replace(report, lat=lat, lon=lon))
    place = [unpack(moved).fields[name] for name in ("lat", "lon")]
    assert seal(moved_payloads(unseal(position_packet(report))[0], [place])[0]) == moved


@pytest.mark.parametrize("sigma", [0, 0.3, 3])
def test_the_bound_holds_for_a_strong_frame_that_a_random_word_shares_some_symbols_with(sigma):
    """Sharing k of 43 symbols, sign included, has a chance of at least 128^−k."""
    evidence = np.random.default_rng(1).normal(0, sigma, (43, 64)).astype(np.float32)
    evidence[:, 0] = 100
    for shared in (4, 6, 7):
        assert surprise_nats(evidence, 100.0 * shared) < shared * np.log(128)
    assert surprise_nats(evidence, 4300) > 100
