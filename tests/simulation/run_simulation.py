"""`make simulate`: plays seeded searches through the real receiver, and checks each against the truth."""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from oracle import Broken
from rig import in_simulation
from story import Story

SHOWN_FAILURES = 40


class Outcome(NamedTuple):
    """`rule` is the one that was broken, if any."""

    rule: str | None
    detail: str
    lines: list[str]
    counts: Counter


def play(seed: int) -> Outcome:
    with tempfile.TemporaryDirectory() as folder, in_simulation():
        story = Story(seed, folder)
        try:
            story.play()
        except Broken as broken:
            return Outcome(broken.rule, str(broken), story.lines, story.counts)
        except Exception:
            return Outcome("no crash", traceback.format_exc(), story.lines, story.counts)
        return Outcome(None, "", story.lines, story.counts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, metavar="N", help="how many; default 200")
    parser.add_argument("--first", type=int, default=0, metavar="N", help="the seed to begin with")
    parser.add_argument("--seed", type=int, metavar="N", help="play only this one, and print its story")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("no seed would be played: give 1 or more")
    if args.seed is not None:
        outcome = play(args.seed)
        print(*outcome.lines, outcome.detail or "No rule is broken.", sep="\n")
        return int(bool(outcome.rule))
    seeds, counts, broken, began_s = range(args.first, args.first + args.seeds), Counter(), Counter(), time.monotonic()
    with ProcessPoolExecutor() as pool:
        for seed, outcome in zip(seeds, pool.map(play, seeds), strict=True):
            counts += outcome.counts
            if outcome.rule and not broken:
                print(*outcome.lines, sep="\n")
            if outcome.rule and broken.total() < SHOWN_FAILURES:
                print(f"make simulate SEED={seed}: {outcome.detail}", flush=True)
            broken.update([outcome.rule] if outcome.rule else [])
    print(*(f"{count:8}  {name}" for name, count in sorted(counts.items())), sep="\n")
    rules = "".join(f", {count} {rule}" for rule, count in broken.most_common())
    print(f"{broken.total()} of {len(seeds)} seeds break a rule{rules}, in {time.monotonic() - began_s:.0f} s")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
