"""WAV headers: PCM and float, plain or extensible, RIFF or RF64, finished or not."""

import re
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from hw.samples.layout import Layout

UNKNOWN = 0xFFFFFFFF
MAX_HEADER_BYTES = 16 << 20
MAX_CHUNKS = 1000
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_ENCODINGS = {(_PCM, 1): "<u1", (_FLOAT, 4): "<f4", (_FLOAT, 8): "<f8"} | {(_PCM, n): f"<i{n}" for n in (2, 3, 4)}


class Compressed(ValueError):
    """A WAV that is neither PCM nor float."""


def is_wav(first_bytes: bytes) -> bool:
    return first_bytes[:4] in (b"RIFF", b"RF64", b"BW64") and first_bytes[8:12] == b"WAVE"


def read_header(read: Callable[[int], bytes]) -> Layout:
    """Read up to the first sample, without seeking. `size` is what the header claims. Raises ValueError."""
    if not is_wav(read(12)):
        raise ValueError("is not a WAV file: convert it to one, or give --format and --rate for raw samples")
    position, layout, long_size = 12, None, None
    centre_hz = utc_s = None
    for _ in range(MAX_CHUNKS):
        if len(head := read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", head)
        position += 8
        if name == b"data" and layout:
            return replace(
                layout,
                start=position,
                size=long_size if size == UNKNOWN else size,
                centre_hz=centre_hz,
                started_utc_s=utc_s,
            )
        position += size + size % 2
        if position > MAX_HEADER_BYTES:
            break
        body = read(size + size % 2)
        if name == b"fmt " and len(body) >= 16:
            layout = _layout(body)
        elif name == b"auxi":
            centre_hz, utc_s = _auxi(body)
        elif name == b"ds64" and len(body) >= 16:
            long_size = struct.unpack_from("<Q", body, 8)[0]
    raise ValueError("has a WAV header that is cut short or damaged: copy or record it again")


def _layout(body: bytes) -> Layout:
    tag, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if tag == _EXTENSIBLE and len(body) >= 26:
        tag = struct.unpack_from("<H", body, 24)[0]  # the sub-format's GUID starts with the plain tag
    encoding = _ENCODINGS.get((tag, (bits + 7) // 8))
    if tag not in (0, _PCM, _FLOAT, _EXTENSIBLE):
        raise Compressed
    if not encoding:
        raise ValueError(f"is a WAV of format {tag} with {bits} bits: convert it to PCM or float")
    if channels not in (1, 2):
        raise ValueError(f"is a WAV of {channels} channels: convert it to mono audio or stereo I/Q")
    return Layout(encoding, channels, rate_hz, wav=True)


def _auxi(body: bytes) -> tuple[float | None, float | None]:
    """The centre and the start. Most programs write two Windows SYSTEMTIMEs and the centre; SDR Console writes XML."""
    if body[:10].replace(b"\0", b"").lstrip(b"\xff\xfe").startswith(b"<?x"):
        values = dict(re.findall(rb'(RadioCenterFreq|UTCSeconds)="(\d{1,10})"', body[:65536].replace(b"\0", b"")))
        return int(values.get(b"RadioCenterFreq", 0)) or None, int(values.get(b"UTCSeconds", 0)) or None
    if len(body) < 36:
        return None, None
    year, month, _, day, hour, minute, second, millisecond, centre_hz = struct.unpack_from("<8H16xI", body)
    utc_s = None
    with suppress(ValueError):
        utc_s = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC).timestamp()
    return centre_hz or None, utc_s if 1970 < year < 2200 else None


def is_chunk(head: bytes, bytes_left: int) -> bool:
    """Whether these 8 bytes start a chunk. If not, they are samples that the header does not yet count."""
    named = len(head) == 8 and all(32 <= byte < 127 for byte in head[:4])
    return named and int.from_bytes(head[4:], "little") <= bytes_left


def header(channels: int, rate_hz: int, size: int | None) -> bytes:
    """For 16-bit PCM. The JUNK chunk keeps room for the ds64 that a file past 4 GiB needs (EBU Tech 3306)."""
    frame = 2 * channels
    riff, spare, sizes = b"RIFF", struct.pack("<4sI28x", b"JUNK", 28), (UNKNOWN, UNKNOWN)
    if size is not None and size + 72 < UNKNOWN:
        sizes = (size + 72, size)
    elif size is not None:
        riff, spare = b"RF64", struct.pack("<4sIQQQI", b"ds64", 28, size + 72, size, size // frame, 0)
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, channels, rate_hz, rate_hz * frame, frame, 16)
    return struct.pack("<4sI4s", riff, sizes[0], b"WAVE") + spare + form + struct.pack("<4sI", b"data", sizes[1])
