"""The flags for a typed position, and for how positions are written."""

from collections.abc import Callable

from hw.gps.coordinates import parse_position
from hw.host.errors import InputError
from receiver.outputs.wording import NOTATIONS


def add_coordinates_argument(add: Callable[..., object]) -> None:
    def notation(text: str) -> str:
        return text.lower().replace("usng", "mgrs")

    add("--coordinates", choices=NOTATIONS, type=notation, default="degrees", help="default degrees; usng is mgrs")


def typed_position(words: list[str] | None) -> tuple[float, float] | None:
    if not words:
        return None
    try:
        return parse_position(" ".join(words))
    except ValueError as error:
        raise InputError(f"--position: {error}") from None
