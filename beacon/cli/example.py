"""`sar-beacon example`: print one of the example configs."""

import argparse
import sys
from pathlib import Path

CONFIGS = Path(__file__).parents[1] / "files/configs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = sorted(path.stem for path in CONFIGS.glob("*.toml"))
    parser.add_argument("name", choices=names, type=str.lower, metavar="NAME", help=", ".join(names))


def run(args: argparse.Namespace) -> int:
    sys.stdout.write((CONFIGS / f"{args.name}.toml").read_text("utf-8"))
    return 0
