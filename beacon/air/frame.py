"""A packet on the air: sync, coded symbols and a closer, 48 six-bit symbols in all."""

import hashlib
import zlib

import numpy as np

from beacon.air import fec
from beacon.air.linecode import SIX_B_EIGHT_B, to_bits, to_values
from beacon.air.profile import Profile

PAYLOAD_BYTES = 14
SYNC = np.array([10, 45, 61, 24])  # unlike a plain sweep, random data and itself, at any delay
CLOSERS = np.array([42, 23])  # the first keeps the `rescue` tone's phase and the second inverts it
SYMBOLS = len(SYNC) + fec.CODE_SYMBOLS + 1
CODED = slice(len(SYNC), -1)
INVERTS = SIX_B_EIGHT_B.phase[:, -1] // 4 % 2  # by symbol: 1 where it steps the `rescue` tone by half a cycle
MAX_FRAME_S = 4


def _whiten(payload: bytes, check: bytes) -> bytes:
    """Keyed by the check, so that messages one bit apart look unrelated and are never added up as one."""
    return bytes(a ^ b for a, b in zip(payload, hashlib.sha256(check).digest(), strict=False))


def seal(payload: bytes, link: int = 0) -> bytes:
    """The 18-byte packet. `link`, mixed into the CRC, ties a detail frame to a position frame at no cost in bits."""
    check = (zlib.crc32(payload) ^ link).to_bytes(4)
    return _whiten(payload, check) + check


def unseal(packet: bytes) -> tuple[bytes, int]:
    """Payload and link. The CRC holds only if that link is the one expected."""
    payload = _whiten(packet[:PAYLOAD_BYTES], packet[PAYLOAD_BYTES:])
    return payload, zlib.crc32(payload) ^ link_to(packet)


def link_to(packet: bytes) -> int:
    return int.from_bytes(packet[PAYLOAD_BYTES:])


def to_symbols(packet: bytes) -> np.ndarray:
    """The frame. Its closer brings the tone back to phase 0, so that equal frames have equal waveforms."""
    symbols = np.concatenate([SYNC, fec.encode(to_values(np.unpackbits(np.frombuffer(packet, np.uint8)), 6))])
    return np.append(symbols, CLOSERS[INVERTS[symbols].sum() % 2])


def to_packet(coded: np.ndarray) -> bytes:
    """The packet in a word of the LDPC code."""
    return np.packbits(to_bits(coded[: fec.DATA_SYMBOLS], 6)).tobytes()


def frame_sweeps(profile: Profile) -> int:
    """Sweeps in a frame. Raises ValueError for a profile too slow to carry frames."""
    sweeps = -(-6 * SYMBOLS // profile.bits_per_sweep)
    if (seconds := sweeps / profile.sweep_rate_hz) > MAX_FRAME_S:
        raise ValueError(
            f"a frame would last {float(seconds):.1f} s in profile {profile.name}, and the limit is {MAX_FRAME_S} s: "
            "raise the bit rate, or send raw bits"
        )
    return sweeps


def to_sweeps(packet: bytes, profile: Profile) -> np.ndarray:
    """The frame's bits, a row for each sweep. Where the last row has room, the coded bits start over in it."""
    bits = to_bits(to_symbols(packet), 6)
    spare = frame_sweeps(profile) * profile.bits_per_sweep - len(bits)
    return np.concatenate([bits, np.resize(bits[6 * len(SYNC) :], spare)]).reshape(-1, profile.bits_per_sweep)
