"""Other modems, through their own encoders and decoders. Neither is a dependency: `make bench` installs them."""

import subprocess
import sys
import tempfile
import wave
from functools import cache
from pathlib import Path

import numpy as np

RATE_HZ = 48_000
_APRS = "N0CALL>APRS:!4900.72N/00824.70E[3 persons"
_LEVEL = 5000  # RMS of signal and noise together


@cache
def _horus_packet() -> tuple[str, np.ndarray]:
    """The payload as its decoder prints it, and the 4FSK symbols of one packet with its preamble."""
    from horusdemodlib.encoder import Encoder

    encoder = Encoder()
    fields = {"hours": 12, "minutes": 0, "seconds": 0, "latitude": 49.01194, "longitude": 8.41167}
    payload = encoder.create_horus_v2_packet(**fields, return_uncoded=True)
    return payload.hex().upper(), np.array(encoder.bytes_to_4fsk_symbols(encoder.horus_l2_encode_packet(payload)[0]))


@cache
def _aprs_packet() -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        text, sound = Path(folder, "packet.txt"), Path(folder, "packet.wav")
        text.write_text(_APRS)
        subprocess.run(["gen_packets", "-r", str(RATE_HZ), "-o", sound, text], capture_output=True, check=True)
        with wave.open(str(sound)) as file:
            audio = np.trim_zeros(np.frombuffer(file.readframes(file.getnframes()), "<i2")).astype(float)
    return audio / audio.std()


def write_audio(peer: str, path: Path, seed: int, cn0_dbhz: float, seconds: float) -> None:
    """Packets back to back from a random moment, in white noise, as the peer's decoder wants them."""
    rng = np.random.default_rng(seed)
    start = int(rng.integers(3 * RATE_HZ))
    end = start + round(seconds * RATE_HZ)
    if peer == "horus":  # 100 baud, tones 270 Hz apart
        hz = np.resize(np.repeat(1200 + 270 * _horus_packet()[1], RATE_HZ // 100), end)
        audio = np.sqrt(2) * np.cos(2 * np.pi * np.cumsum(hz) / RATE_HZ)[start:]
    else:
        audio = np.resize(_aprs_packet(), end)[start:]
    audio = audio + rng.standard_normal(len(audio)) * np.sqrt(RATE_HZ / 2 / 10 ** (cn0_dbhz / 10))
    pcm = (audio * _LEVEL / audio.std()).clip(-32767, 32767).astype("<i2").tobytes()
    if peer == "horus":
        path.write_bytes(pcm)
    else:
        with wave.open(str(path), "wb") as file:  # atest reads only the plainest header
            file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            file.writeframes(pcm)


def command(peer: str, folder: Path) -> tuple[Path, list[str]]:
    """Where the audio goes, and the peer's own program that decodes it there."""
    if peer == "horus":
        return folder / "horus.s16", [str(Path(sys.executable).with_name("horus_demod")), str(folder / "horus.s16")]
    return folder / "aprs.wav", ["atest", str(folder / "aprs.wav")]


def decodes(peer: str, seed: int, cn0_dbhz: float, seconds: float) -> bool:
    """Whether a clip gives at least one right packet."""
    with tempfile.TemporaryDirectory() as folder:
        path, words = command(peer, Path(folder))
        write_audio(peer, path, seed, cn0_dbhz, seconds)
        printed = subprocess.run(words, capture_output=True, check=True).stdout.decode(errors="replace")
    return (_horus_packet()[0] if peer == "horus" else _APRS) in printed
