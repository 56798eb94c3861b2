"""The searcher's own position: typed, or from a GPS."""

from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray

from hw.gps.coordinates import parse_position
from hw.host.errors import InputError
from receiver.outputs import Output
from receiver.search.scene import Scene

if TYPE_CHECKING:
    from hw.gps.nmea import Fix

OWN_FIX_S = 10.0


def typed_position(words: list[str] | None) -> tuple[float, float] | None:
    if not words:
        return None
    try:
        return parse_position(" ".join(words))
    except ValueError as error:
        raise InputError(f"--position: {error}") from None


class FixSource(Protocol):
    """A GPS receiver, or a simulated one."""

    @property
    def fault(self) -> str | None: ...
    def poll(self) -> list["Fix"]: ...
    def close(self) -> None: ...


class OwnGps(Output):
    """Keeps the scene's own position fresh, or else empty: a bearing from where the searcher once was misleads."""

    name = "own GPS"

    def __init__(self, scene: Scene, gps: FixSource) -> None:
        self._scene, self._gps = scene, gps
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
