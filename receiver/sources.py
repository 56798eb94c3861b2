"""Where `listen` gets its samples, and the searcher's own position."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from numpy.typing import NDArray

from hw.errors import InputError
from hw.pluto import is_pluto
from hw.samples import open_samples
from hw.stream import Block
from receiver.outputs import Output
from receiver.outputs.scene import Scene

DEFAULT_FREQUENCY_HZ = 121_500_000
MIN_RATE_HZ, MAX_RATE_HZ = 8e3, 20e6
OWN_FIX_S = 10.0


class Source(Protocol):
    name: str
    rate_hz: float
    audio: bool
    frequency_hz: float | None
    total: int | None
    started_utc_s: float | None
    notify: Callable[[str], None]

    def stream(self) -> Iterator[Block]: ...

    def close(self) -> None: ...


def open_source(args: argparse.Namespace) -> Source:
    if args.frequency is not None and not 1e6 <= args.frequency <= 6e9:
        raise InputError(
            f"--frequency {args.frequency:g} is out of range: give it in hertz, as in 121500000 or 121.5e6"
        )
    if is_pluto(args.source):
        from hw.pluto_rx import RATE_HZ, PlutoSource

        if args.audio or args.format or args.rate not in (None, RATE_HZ):
            raise InputError(f"a Pluto gives I/Q at {RATE_HZ} samples a second: leave out --audio, --format and --rate")
        return PlutoSource(args.source, args.frequency or DEFAULT_FREQUENCY_HZ)
    source = open_samples(args.source, rate_hz=args.rate, format=args.format, audio=args.audio)
    if not MIN_RATE_HZ <= source.rate_hz <= MAX_RATE_HZ:
        source.close()
        raise InputError(f"a sample rate of {source.rate_hz:g} cannot be decoded: use 8000 to 20 million a second")
    source.frequency_hz = args.frequency or source.frequency_hz
    return source


def typed_position(words: list[str] | None) -> tuple[float, float] | None:
    if not words:
        return None
    from hw.coordinates import parse_position

    try:
        return parse_position(" ".join(words))
    except ValueError as error:
        raise InputError(f"--position: {error}") from None


class OwnGps(Output):
    """Keeps the scene's own position fresh, or else empty: a bearing from where the searcher once was misleads."""

    name = "own GPS"

    def __init__(self, scene: Scene, port: str | None, gpsd: str | None) -> None:
        from hw.gps import Gps

        self._scene, self._gps = scene, Gps(port, gpsd=gpsd)
        self._fix_s = scene.clock()

    def tick(self, block: NDArray[Any]) -> None:
        now_s = self._scene.clock()
        if fixes := [fix for fix in self._gps.poll() if fix.live]:  # the others may be from a frozen receiver
            self._scene.own, self._fix_s = (fixes[-1].lat, fixes[-1].lon), now_s
        if lost := now_s - self._fix_s > OWN_FIX_S:
            self._scene.own = None
        if lost or self._gps.fault:
            raise OSError(self._gps.fault or "no fix, so no distance or bearing; give it a view of the sky")

    def close(self) -> None:
        self._gps.close()
