"""A minute of `make simulate`."""

import pytest
from run_simulation import play

SEEDS = range(80)
# These once broke a rule, by a fault of the receiver's.
REGRESSIONS = [188, 222, 259, 266, 286, 368, 537, 594, 1070, 1835, 1956, 2816]


@pytest.mark.parametrize("seed", [*SEEDS, *REGRESSIONS])
def test_no_rule_is_broken(seed):
    outcome = play(seed)
    assert outcome.rule is None, "\n".join([*outcome.lines, outcome.detail, f"make simulate SEED={seed}"])


def test_a_seed_replays_exactly():
    assert play(1) == play(1) != play(2)
