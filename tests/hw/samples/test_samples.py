"""Sample files and pipes, with scipy, the standard library and the sigmf package as second opinions."""

import json
import os
import struct
import threading
import wave

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from hw.host.errors import InputError
from hw.samples import wav
from hw.samples.reader import open_samples
from hw.samples.writer import SampleWriter

RATE = 8000
T = np.arange(2 * RATE) / RATE
SOUND = (0.5 * np.sin(2 * np.pi * 703 * T)).astype(np.float32)
AM = (0.45 * (1 + 1.9 * SOUND)).astype(np.complex64)
IQ = (AM * np.exp(2j * np.pi * 1111 * T)).astype(np.complex64)
PCM = np.rint(SOUND * 32768).astype("<i2").tobytes()


def read(path, **options):
    source = open_samples(path, **options)
    return source, np.concatenate(list(source.blocks()))


def write(path, block, **options):
    with SampleWriter(path, RATE, **options) as writer:
        writer.write(block)
    return path


def riff(data, *, tag=1, bits=16, channels=1, size=None, extensible=False, before=b"", after=b""):
    frame = channels * bits // 8
    form = struct.pack("<HHIIHH", 0xFFFE if extensible else tag, channels, RATE, RATE * frame, frame, bits)
    if extensible:
        form += struct.pack("<HHIH", 22, bits, 0, tag) + bytes.fromhex("000000001000800000aa00389b71")
    body = b"WAVE" + before + b"fmt " + struct.pack("<I", len(form)) + form
    body += b"data" + struct.pack("<I", len(data) if size is None else size) + data + after
    return b"RIFF" + struct.pack("<I", len(body)) + body


@pytest.fixture
def save(tmp_path):
    def save(data, name="in.wav"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "error"),
    [("a.cf32", 0), ("a.CS16", 3e-5), ("a.cu8", 6e-3), ("a.wav", 3e-5), ("a.sigmf-meta", 0), ("a.b.sigmf-data", 0)],
)
def test_iq_survives_each_format(tmp_path, capsys, name, error):
    source, samples = read(write(tmp_path / name, IQ), rate_hz=RATE)
    assert (source.rate_hz, source.audio, source.total, samples.dtype) == (RATE, False, len(IQ), np.complex64)
    assert np.abs(samples - IQ).max() <= error
    assert capsys.readouterr().err == ""


def test_raw_bytes_are_those_of_other_tools_and_never_wrap(tmp_path):
    block = np.array([0.5 - 0.5j, 3 - 3j], np.complex64)
    assert write(tmp_path / "a.cs16", block).read_bytes() == struct.pack("<4h", 16384, -16384, 32767, -32768)
    assert write(tmp_path / "a.cu8", block).read_bytes() == bytes([192, 64, 255, 0])


@pytest.mark.parametrize("cut", [1, 777, 15999])
def test_an_audio_wav_is_what_an_am_radio_gives(tmp_path, cut):
    with SampleWriter(tmp_path / "a.wav", RATE, audio=True) as writer:
        writer.write(IQ[:cut] / 100)
        writer.write(IQ[cut:] / 100)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert file.getparams()[:4] == (1, 2, RATE, len(IQ))
    assert np.abs(wavfile.read(tmp_path / "a.wav")[1] / 32768 - 0.95 * SOUND).max() < 0.003


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(("tag", "bits"), [(1, 8), (1, 16), (1, 24), (1, 32), (3, 32), (3, 64)])
def test_every_wav_encoding(save, tag, bits, extensible):
    if tag == 3:
        data = SOUND.astype(f"<f{bits // 8}").tobytes()
    else:
        counts = (round(float(x) * 2 ** (bits - 1)) + 128 * (bits == 8) for x in SOUND)
        data = b"".join(n.to_bytes(bits // 8, "little", signed=bits > 8) for n in counts)
    odd_chunk, trailer = b"LIST\3\0\0\0abc\0", b"id3 \4\0\0\0\x7f\x7f\x7f\x7f"
    path = save(riff(data, tag=tag, bits=bits, extensible=extensible, before=odd_chunk, after=trailer))
    source, samples = read(path)
    assert source.audio and samples.dtype == np.float32
    assert np.abs(samples - SOUND).max() <= max(2.0**-bits, 1e-7)


def test_rf64_is_read_and_is_written_past_4_gib(save):
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, len(PCM), len(SOUND), 0)
    path = save(b"RF64" + riff(PCM, size=0xFFFFFFFF, before=sizes, after=b"note\2\0\0\0hi")[4:])
    assert read(path)[0].total == len(SOUND)
    os.truncate(save(wav.header(1, RATE, 5 << 30)), 80 + (5 << 30))  # sparse
    assert len(wavfile.read(path, mmap=True)[1]) == 5 << 29


@pytest.mark.parametrize("size", [0, 100, 0x7FFFFFFF, 0xFFFFFFFF, len(PCM) + 2])
def test_an_unfinished_header_hides_nothing(save, capsys, size):
    assert np.allclose(read(save(riff(PCM, size=size)))[1], SOUND, atol=1e-4)
    assert "unfinished" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta"])
def test_a_file_can_be_read_before_its_writer_has_closed_it(tmp_path, name):
    with SampleWriter(tmp_path / name, RATE) as writer:
        writer.write(IQ)
        assert read(tmp_path / name)[0].total == len(IQ)


HISS = np.random.default_rng(1).normal(0, 0.01, len(SOUND))


@pytest.mark.parametrize(
    ("left", "right", "audio"),
    [
        (SOUND, SOUND, True),
        (SOUND, 0.7 * SOUND + HISS, True),
        (SOUND, -SOUND, True),
        (np.r_[np.zeros(200_000), SOUND], np.r_[np.zeros(200_000), SOUND], True),
        (IQ.real, IQ.imag, False),
        (AM.real, 0 * SOUND, False),
        (0.6 * AM.real, 0.8 * AM.real, False),
    ],
)
def test_stereo_is_audio_when_both_channels_hold_the_same_sound(tmp_path, left, right, audio):
    wavfile.write(tmp_path / "a.wav", RATE, np.c_[left, right].astype(np.float32))
    source, samples = read(tmp_path / "a.wav")
    assert source.audio == audio
    assert np.corrcoef(samples.real, left)[0, 1] > 0.99
    assert read(tmp_path / "a.wav", audio=True)[1].dtype == np.float32


@pytest.mark.parametrize(("format", "audio"), [(None, False), (None, True), ("cs16", False), ("cu8", False)])
def test_sigmf_output_validates(tmp_path, format, audio):
    block = SOUND if audio else IQ
    path = write(tmp_path / "a.sigmf-meta", block, format=format, audio=audio, frequency_hz=121.5e6, started_utc_s=1e9)
    sigmf.validate.validate(json.loads(path.read_text()))
    recording = sigmf.fromfile(str(path))
    assert recording.get_captures()[0]["core:datetime"] == "2001-09-09T01:46:40.000000Z"
    assert np.abs(recording.read_samples() - block).max() < 0.012
    source = read(path)[0]
    assert (source.frequency_hz, source.started_utc_s, source.audio) == (121.5e6, 1e9, audio)


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "zero"),
    [
        ("ci8", "i1", 128, 0),
        ("ci16_be", ">i2", 2**15, 0),
        ("cu16_le", "<u2", 2**15, 2**15),
        ("ci32_le", "<i4", 2**31, 0),
        ("cf32_be", ">f4", 1, 0),
        ("cf64_le", "<f8", 1, 0),
    ],
)
def test_sigmf_from_other_tools(save, datatype, dtype, scale, zero):
    top = {"core:datatype": datatype, "core:sample_rate": RATE, "core:dataset": "x.bin", "core:trailing_bytes": 3}
    save(b"head!" + (IQ.view(np.float32).astype(float) * scale + zero).astype(dtype).tobytes() + b"end", "x.bin")
    meta = json.dumps({"global": top, "captures": [{"core:header_bytes": 5}]}).encode("utf-16")
    assert np.abs(read(save(meta, "a.sigmf-meta"))[1] - IQ).max() < 0.012


@pytest.mark.parametrize("format", ["cf32", None])
def test_a_pipe_loses_nothing_however_it_is_cut_and_is_prompt(tmp_path, format):
    data = IQ.tobytes() if format else riff(IQ.tobytes(), tag=3, bits=32, channels=2, size=0)
    os.mkfifo(path := tmp_path / "pipe")
    go_on = threading.Event()

    def feed():
        with open(path, "wb", buffering=0) as pipe:
            for start in range(0, 50_003, 1613):
                pipe.write(data[start : start + 1613])
            go_on.wait(20)
            pipe.write(data[start + 1613 :])

    threading.Thread(target=feed, daemon=True).start()
    blocks = []
    for block in open_samples(path, rate_hz=RATE, format=format).blocks(idle=True):
        blocks.append(block)
        if not len(block) and sum(map(len, blocks)) > 6000:
            go_on.set()
    assert go_on.is_set()
    assert np.array_equal(np.concatenate(blocks), IQ)


@pytest.mark.parametrize(
    ("name", "data", "notice"),
    [
        ("a.cf32", IQ.tobytes()[:-3], "cut short"),
        ("a.cf32", np.r_[IQ, np.nan, np.inf].astype(np.complex64).tobytes(), "NaN"),
        ("a.cf32", bytes(800), "silent"),
        ("a.cu8", b"\x7f\x80" * 800, "silent"),
        ("a.wav", riff(b"\x20\1" * 800), "silent"),
        ("a.cs16", np.clip(IQ.view(np.float32) * 60_000, -32767, 32767).astype("<i2").tobytes(), "clips"),
        ("a.cf32", np.clip(IQ.view(np.float32) * 2, -1, 1).tobytes(), "clips"),
        ("a.wav", riff(np.clip(SOUND, -0.3, 0.3).tobytes(), tag=3, bits=32), "clips"),
        ("a.cf32", (IQ * 1000).tobytes(), None),
        ("a.cf32", (IQ * 1e-9).tobytes(), None),
        ("a.wav", riff((2 * SOUND).tobytes(), tag=3, bits=32), None),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_a_flaw_gets_one_line_and_the_rest_is_read(save, capsys, name, data, notice):
    samples = read(save(data, name), rate_hz=RATE)[1]
    assert [notice in line for line in capsys.readouterr().err.splitlines()] == ([True] if notice else [])
    assert np.isfinite(samples).all()
    if notice in ("cut short", "NaN"):
        assert np.array_equal(samples[: len(IQ) - 1], IQ[:-1])


@pytest.mark.parametrize(
    ("name", "data", "rate_hz", "cause"),
    [
        ("a.cf32", b"", RATE, "empty"),
        ("a.wav", riff(b""), None, "empty"),
        ("a.cf32", bytes(80), None, "--rate"),
        ("a.cf32", bytes(80), 2.4, "out of range"),
        ("a.cf32", bytes(80), float("nan"), "out of range"),
        ("a.bin", bytes(80), RATE, "--format"),
        ("a.wav", b"ID3" + bytes(80), None, "not a WAV"),
        ("a.wav", riff(PCM)[:30], None, "cut short"),
        ("a.wav", riff(PCM, tag=3, bits=16), None, "PCM"),
        ("a.wav", riff(PCM, channels=4), None, "4 channels"),
        ("a.sigmf-meta", b'{"global": {}}', None, "core:datatype"),
        ("a.sigmf-meta", b"[" * 100_000, None, "not usable"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_bad_input_is_refused_with_its_cause(save, name, data, rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        read(save(data, name), rate_hz=rate_hz)


@pytest.mark.parametrize(
    ("name", "rate_hz", "options"),
    [("a.txt", RATE, {}), ("a.wav", 8000.5, {}), ("a.cf32", RATE, {"audio": True}), ("a.cu8", RATE, {"format": "s16"})],
)
def test_a_refused_writer_leaves_the_file_alone(save, name, rate_hz, options):
    path = save(b"precious", name)
    with pytest.raises(InputError):
        SampleWriter(path, rate_hz, **options)
    assert path.read_bytes() == b"precious"


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.dictionaries(st.integers(0, 67), st.integers(0, 255), max_size=4), st.integers(0, 200))
def test_a_damaged_wav_is_read_or_refused(tmp_path_factory, changes, length):
    data = bytearray(riff(IQ.tobytes()[:128], tag=3, bits=32, channels=2, extensible=True))
    for index, byte in changes.items():
        data[index] = byte
    (path := tmp_path_factory.getbasetemp() / "damaged.wav").write_bytes(data[:length])
    try:
        source, samples = read(path)
    except InputError as error:
        assert str(error).startswith((str(path), "a sample rate", "ffmpeg finds no"))
    else:
        assert len(samples) == source.total and np.isfinite(samples).all()
