"""SDRangel's `.sdriq` header: rate, centre, start time and sample size, and since version 4.2.1 a CRC."""

import struct
import zlib

from hw.samples.layout import Layout

HEADER_BYTES, _OLD_BYTES = 32, 24
_OLD_UNTIL_S = 1_600_000_000  # no version without the CRC is likely to have recorded later
_MILLISECONDS_FROM = 10**11  # the time is in seconds up to version 6.16.1; so many would be the year 5138
_LATEST_S = 2**32


def is_sdriq(head: bytes) -> bool:
    return len(head) >= HEADER_BYTES and zlib.crc32(head[:28]).to_bytes(4, "little") == head[28:32]


def read_header(head: bytes) -> Layout:
    """Raises ValueError."""
    if len(head) >= HEADER_BYTES:
        rate_hz, centre_hz, stamp, bits, filler = struct.unpack_from("<IQQII", head)
        start = HEADER_BYTES if is_sdriq(head) else _OLD_BYTES if filler and stamp < _OLD_UNTIL_S else 0
        utc_s = stamp / 1000 if stamp >= _MILLISECONDS_FROM else stamp
        if start and bits in (16, 24):
            when = utc_s if 0 < utc_s < _LATEST_S else None
            return Layout(
                "<i2" if bits == 16 else "<i4", 2, rate_hz, centre_hz or None, start, started_utc_s=when, bits=bits
            )
    raise ValueError("has an SDRangel header that is cut short or damaged: copy or record it again")
