"""Recordings as other programs save them. Each form must give the message of a clean file."""

import io
import json
import os
import struct
import subprocess
import tarfile
import time
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf
from device_kit import needs, rig_fixture  # noqa: F401
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from beacon.air.report import Report
from beacon.air.transmitter import Transmitter
from beacon.cli import main as beacon
from hw.host.errors import InputError
from hw.host.units import hertz
from hw.samples import sniff
from hw.samples.layout import RAW
from hw.samples.names import read_name
from hw.samples.quality import Quality
from hw.samples.reader import open_samples
from receiver.cli import main as receiver
from receiver.lab.channel import BEACON_POWER, noise

RATE, CENTRE, OFFSET = 250_000, 121_450_000, 50_000
START = datetime(2026, 12, 20, 4, 5, 6, tzinfo=UTC).timestamp()
SENT = Report(id="N123AB", lat=49.01194, lon=8.41167, persons=3)
HEARD = {("N123AB", 49.01195, 8.411675, 3)}


def on_air(rate=RATE, offset_hz=OFFSET, seconds=3.6, cn0_dbhz=50):
    t_s = np.arange(round(seconds * rate)) / rate
    samples = Transmitter(SENT, rate).read(len(t_s)) * np.exp(2j * np.pi * offset_hz * t_s)
    samples += noise(np.random.default_rng(1), len(t_s), BEACON_POWER * rate / 10 ** (cn0_dbhz / 10))
    return 0.7 * samples / np.abs(samples).max()


IQ = on_air()
SOUND = np.abs(on_air(48_000, 0, 4, 70))
SOUND -= SOUND.mean()


def raw(dtype, scale=1.0, zero=0.0, samples=IQ):
    values = samples.view(float) * scale + zero
    return (values if "f" in dtype else np.rint(values)).astype(dtype).tobytes()


def wav(data, bits=16, extra=b"", rate=RATE):
    form = struct.pack("<IHHIIHH", 16, 3 if bits == 32 else 1, 2, rate, rate * bits // 4, bits // 4, bits)
    body = b"WAVEfmt " + form + extra + b"data" + struct.pack("<I", len(data)) + data
    return b"RIFF" + struct.pack("<I", len(body)) + body


def auxi(hour=4):
    return b"auxi" + struct.pack("<I8H16xI128x", 164, 2026, 12, 0, 20, hour, 5, 6, 0, CENTRE)


def xml_auxi():
    text = f'<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="{CENTRE}" UTCSeconds="{START:.0f}"/>'
    return b"auxi" + struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def sdriq(bits, stamp, old=False):
    head = struct.pack("<IQQI", RATE, CENTRE, int(stamp), bits)
    head += b"" if old else struct.pack("<II", 0, zlib.crc32(head + bytes(4)))
    return head + raw("<i2" if bits == 16 else "<i4", 2 ** (bits - 1))


def meta(*captures, **top):
    top |= {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.0.0"}
    captures = [{f"core:{key}": value for key, value in capture.items()} for capture in captures]
    return json.dumps({"global": top, "captures": captures, "annotations": []}).encode()


FIRST = {"sample_start": 0, "frequency": CENTRE, "datetime": "2026-12-20T04:05:06Z"}


def tar(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


CS16, CF32 = raw("<i2", 32767), raw("<f4")
# Local times are an hour ahead of UTC here.
FORMS = {
    "gqrx_20261220_040506_121450000_250000_fc.raw": (CF32, START),
    "baseband_121450000Hz_05-05-06_20-12-2026.wav": (wav(CF32, 32), START),
    "SDRSharp_20261220_040506Z_121450000Hz_IQ.wav": (wav(CS16), START),
    "SDRSharp_20261220_050506Z_121450kHz.wav": (wav(raw("u1", 127, 128), 8), START),
    "HDSDR_20261220_040506Z_121450kHz_RF.wav": (wav(CS16, extra=auxi()), START),
    "SDRuno_20261220_040506Z_121450kHz.wav": (wav(CS16, extra=auxi()), START),
    "renamed.wav": (wav(CS16, extra=auxi()), START),
    "20-Dec-2026 050506.000 121.450MHz.wav": (wav(CS16, extra=xml_auxi()), START),
    "test_2026-12-20T04_05_06_000.wav": (wav(CS16, extra=auxi(hour=5)), START),
    "new.sdriq": (sdriq(24, 1000 * START), START),
    "seconds.sdriq": (sdriq(16, START), START),
    "old.sdriq": (sdriq(16, 1.5e9, old=True), 1.5e9),
    "g001_121.45M_250k.cu8": (raw("u1", 127, 127.5), None),
    "HackRF-20261220_050506-121_45MHz-250KSps-1MHz.complex16s": (raw("i1", 127), START),
    "RTL-SDR-121,45MHz-250KSps.complex32u": (raw("<u2", 32767, 32768), None),
    "HackRF_20261220_050506Z_121450kHz_IQ.wav": (wav(raw("u1", 127, 128), 8), START),
    "hackrf_121.45MHz_0.25Msps.cs8": (raw("i1", 127), None),
    "BBD_0001.C16": (CS16, None),
    "flat.sigmf": (tar({"._x.sigmf-meta": b"?", "x.sigmf-meta": meta(FIRST), "x.sigmf-data": CF32}), START),
}


@pytest.fixture(autouse=True)
def an_hour_east(monkeypatch):
    monkeypatch.setenv("TZ", "CET-1")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.fixture
def save(tmp_path):
    def save(name, data):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


def listen(capsys, *words):
    status = receiver(["listen", *map(str, words), "--json"])
    out, err = capsys.readouterr()
    messages = [event for event in map(json.loads, out.splitlines()) if event["event"] == "message"]
    return status, messages, err


def said(messages):
    return {(one["id"], one["lat"], one["lon"], one["persons"]) for one in messages}


@pytest.mark.parametrize("name", FORMS)
def test_each_programs_recording_opens_with_no_flags(save, capsys, name):
    data, started_utc_s = FORMS[name]
    save("BBD_0001.TXT", b"sample_rate=250000\r\ncenter_frequency=121450000\r\n")
    source = open_samples(path := save(name, data))
    assert (source.rate_hz, source.centre_hz, source.started_utc_s) == (RATE, CENTRE, started_utc_s)
    assert np.abs(np.concatenate(list(source.blocks())) - IQ).max() < 0.012
    status, messages, told = listen(capsys, path)
    assert (status, said(messages)) == (0, HEARD) and "centre 121.45 MHz" in told and told.count("\n") == 1
    assert messages[0]["offset_hz"] == pytest.approx(OFFSET, abs=1)


def test_an_archive_of_the_sigmf_package_is_read_in_place_by_both_commands(save, tmp_path, capsys):
    save("x.sigmf-data", CF32)
    sigmf.fromfile(str(save("x.sigmf-meta", meta(FIRST)))).archive(str(path := tmp_path / "kept.sigmf"))
    before = set(tmp_path.iterdir())
    assert said(listen(capsys, path, "--frequency", "121.5M")[1]) == HEARD
    assert beacon(["check", str(path), "--json"]) == 0 and set(tmp_path.iterdir()) == before
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["offset_hz"]) == ("pass", OFFSET)


def test_flags_beat_the_name_and_the_channel_is_picked(save, capsys):
    path = save("g001_433.92M_48k.cs16", CS16)
    flags = [path, "--rate", "250k", "--center", "121.45MHz"]
    assert said(listen(capsys, *flags, "--frequency", "121.5e6")[1]) == HEARD
    status, messages, told = listen(capsys, *flags, "--frequency", "121.4M")
    assert (status, messages) == (0, []) and "nothing was heard in 3.6 s of I/Q, from 121.38 to 121.42 MHz" in told
    _, messages, told = listen(capsys, *flags, "--frequency", "243M")
    assert said(messages) == HEARD and "243 MHz is outside" in told
    assert beacon(["check", *map(str, flags), "--frequency", "121.4M"]) == 0
    assert "no homing signal was found from -70 to -30 kHz" in capsys.readouterr().out


def test_each_capture_has_its_own_time_centre_and_header(save, tmp_path, capsys):
    later = {"sample_start": len(IQ), "frequency": 121_600_000, "datetime": "2026-12-20T07:05:06Z", "header_bytes": 5}
    save("x.sigmf-data", CF32 + b"head!" + raw("<f4", samples=on_air(offset_hz=-100_000)))
    path = save("x.sigmf-meta", meta(FIRST, later))
    for number, flags in enumerate([[], ["--frequency", "121.5M"]]):
        listen(capsys, path, "--log", log := tmp_path / f"log{number}", "--record", tmp_path / f"kept{number}", *flags)
        lines = [line for line in map(json.loads, log.read_text().splitlines()) if line["event"] == "message"]
        assert [(line["time"][11:18], round(line["offset_hz"])) for line in lines] == [
            ("04:05:0", OFFSET),
            ("07:05:0", OFFSET),
        ]
    assert [part.centre_hz for part in open_samples(tmp_path / "kept0.sigmf-meta").parts] == [CENTRE, 121_600_000]
    assert beacon(["check", str(path)]) == 0 and "only stretch 1 of 2" in capsys.readouterr().err


def test_samples_that_the_global_index_shows_to_be_lost_are_a_gap(save):
    save("x.sigmf-data", CF32)
    path = save("x.sigmf-meta", meta(FIRST, {"sample_start": 1000, "global_index": 1000 + RATE // 10}))
    assert [block.gap_s for block in open_samples(path).stream() if block.gap_s is not None] == [0.1]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp3", ""),
        ("a.m4a", ""),
        ("a.ogg", ""),
        ("a.opus", ""),
        ("a.flac", ""),
        ("mu.wav", "-c:a pcm_mulaw -ar 8000"),
        ("adpcm.wav", "-c:a adpcm_ima_wav"),
        ("-i http: no extension", "-f mp4 -ac 2"),
    ],
)
def test_compressed_sound(tmp_path, capsys, monkeypatch, name, options):
    wavfile.write(tmp_path / "in.wav", 48_000, SOUND.astype(np.float32))
    subprocess.run(
        [needs("ffmpeg"), "-v", "error", "-i", tmp_path / "in.wav", *options.split(), tmp_path / name], check=True
    )
    status, messages, told = listen(capsys, tmp_path / name)
    assert (status, said(messages), told) == (0, HEARD, "")
    assert beacon(["check", str(tmp_path / name), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["checks"]["sweep_rate_hz"]["value"] == 3.75
    if not name.endswith(".wav"):
        assert "leave out --format" in listen(capsys, tmp_path / name, "--format", "s16", "--rate", 48_000)[2]
    monkeypatch.setenv("PATH", str(tmp_path))
    status, _, told = listen(capsys, tmp_path / name)
    assert status == 2 and "apt install ffmpeg" in told and told.count("\n") == 1


def test_a_playlist_with_the_name_of_a_sound_opens_no_other_file(save, tmp_path, capsys):
    needs("ffmpeg")
    wavfile.write(tmp_path / "other.wav", 48_000, SOUND.astype(np.float32))
    status, messages, told = listen(capsys, save("a.mp3", b"ffconcat version 1.0\nfile other.wav\n"))
    assert (status, messages, told.count("\n")) == (2, [], 1)


HISS = np.random.default_rng(1).normal(0, 0.003, len(SOUND))


@pytest.mark.parametrize(
    "channels",
    [(SOUND, 0 * SOUND), (HISS, SOUND), (SOUND, np.roll(SOUND, 14)), (np.roll(SOUND, 25), -0.5 * SOUND + HISS)],
    ids=["left only", "right over hiss", "0.3 ms late", "0.5 ms early and inverted"],
)
def test_stereo_sound_is_taken_as_sound(tmp_path, capsys, channels):
    wavfile.write(path := tmp_path / "a.wav", 48_000, np.stack(channels, axis=1).astype(np.float32))
    assert said(listen(capsys, path)[1]) == HEARD
    assert beacon(["check", str(path)]) == 0 and "of audio" in capsys.readouterr().out


@pytest.mark.parametrize("left", [0, 0.7])
def test_noisy_stereo_sound_is_taken_as_sound(tmp_path, left):
    noises = np.random.default_rng(1).normal(0, SOUND.std(), (2, len(SOUND)))
    channels = [SOUND + left * noises[0], np.roll(SOUND, 14) + left * noises[1] if left else 0.15 * noises[1]]
    wavfile.write(path := tmp_path / "a.wav", 48_000, np.stack(channels, axis=1).astype(np.float32))
    assert open_samples(str(path)).audio


@pytest.mark.parametrize("offset_hz", [300, 3000, -6000, 7000])
@pytest.mark.parametrize(("late", "degrees"), [(1, 0), (0, 20), (-1, 5)])
def test_iq_from_a_poor_sound_card_is_still_iq(tmp_path, offset_hz, late, degrees):
    iq = on_air(48_000, offset_hz, 2, 65)
    channels = [iq.real, np.roll((iq * np.exp(1j * np.radians(degrees))).imag, late)]
    wavfile.write(path := tmp_path / "a.wav", 48_000, np.stack(channels, axis=1).astype(np.float32))
    assert not open_samples(str(path)).audio


def test_a_number_in_a_name_counts_only_where_it_is_plausible():
    assert read_name("capture_2.4M.cf32").centre_hz is None
    assert read_name("r_121500k_48k.cf32").rate_hz == 48_000


def test_the_rate_flag_beats_the_text_file_beside_a_recording(save):
    save("BBD.TXT", b"sample_rate=500000\ncenter_frequency=121500000\n")
    samples = open_samples(save("BBD.C16", raw("<i2", 32767)), rate_hz=48_000)
    assert (samples.rate_hz, samples.centre_hz) == (48_000, 121.5e6)


@pytest.mark.parametrize("offset_hz", [0, 0.2, 40, 300, 833, -1500, 3000, 12_000])
@pytest.mark.parametrize("cn0_dbhz", [45, 90])
def test_iq_is_never_taken_as_sound(save, offset_hz, cn0_dbhz):
    data = raw("<i2", 32767, samples=on_air(48_000, offset_hz, 2, cn0_dbhz))
    assert not open_samples(save("a.wav", wav(data, rate=48_000))).audio


SIGNALS = [IQ, IQ / 20, on_air(48_000, 0, 1, 200), on_air(48_000, 3000, 1, 90) * 1.4, 30 * IQ, IQ / 20 + 0.3 + 0.3j]


@pytest.mark.parametrize("format", ["cf32", "cs16", "cs8", "cu8"])
@pytest.mark.parametrize("number", range(len(SIGNALS)))
def test_a_format_is_never_wrongly_refused_and_the_cure_is_never_wrong(format, number):
    data = RAW[format].encode(SIGNALS[number][:16_000].astype(np.complex64).view(np.float32))
    assert sniff.other_format(data, format) is None
    cures = {sniff.other_format(data, claimed) for claimed in (None, "cf32", "cs16", "cs8", "cu8") if claimed != format}
    assert cures == {format} if number < 2 else cures <= {format, None}


@pytest.mark.parametrize(
    ("name", "data", "flags", "cause"),
    [
        ("a.cs8", raw("i1", 127), ["--format", "cu8"], "holds signed bytes, not cu8: give --format cs8"),
        ("a.cf32", CS16, [], "holds 16-bit integers, not cf32"),
        ("a.bin", CF32, [], "looks like cf32: give --format cf32"),
        ("a.cu8", b'{"version": 1, "event": "start"}\n' * 9, [], "is text"),
        ("a.sigmf.gz", b"\x1f\x8b\x08\0" + CS16, [], "unpack it"),
        ("a.sdriq", b"\1" + sdriq(24, 1000 * START)[1:], [], "damaged"),
        ("a.sigmf", tar({"x.sigmf-meta": meta(FIRST)}), [], "does not hold x.sigmf-data"),
        ("a.sigmf", tar({f"{n}": b"" for n in range(1001)}), [], "over 1000 members"),
        ("a.sigmf", tar({"x.sigmf-meta": b" " * (17 << 20)}), [], "16 MiB"),
        ("a.cf32", CF32, ["--rate", "fast"], "like 48000, 250k"),
        ("a.cf32", CF32, ["--ppm", "3"], "--centre"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_what_is_not_what_it_is_said_to_be_gets_its_cause(save, capsys, name, data, flags, cause):
    for main, command in ((receiver, "listen"), (beacon, "check")):
        assert main([command, str(save(name, data)), "--rate", "250k", *flags]) == 2
        assert cause in (told := capsys.readouterr().err) and told.count("\n") == 1


def test_a_tar_header_that_claims_gigabytes_is_not_read(save):
    (member := tarfile.TarInfo("pax")).type, member.size = tarfile.XHDTYPE, 3 << 30
    os.truncate(path := save("a.sigmf", member.tobuf(tarfile.USTAR_FORMAT)), 4 << 30)  # sparse
    with pytest.raises(InputError, match="too long"):
        open_samples(path)


def test_a_pipe_in_the_wrong_format_gets_the_cause(capsys):
    read_end, write_end = os.pipe()
    os.write(write_end, raw("i1", 127)[:20_000])
    os.close(write_end)
    assert "seems to hold signed bytes" in listen(capsys, f"/dev/fd/{read_end}", "--format", "cu8", "--rate", RATE)[2]
    os.close(read_end)


def test_a_scanner_feed_that_is_silent_between_calls_gets_one_notice():
    quality = Quality(8000, 2**-15, audio=True, live=True, notify=(told := []).append)
    for second in range(1800):
        quality.check((SOUND[:8000] * (second % 90 < 5)).astype(np.float32), 8000)
    assert len(told) == 1 and "silent" in told[0]


def test_the_file_that_the_service_is_writing_can_be_listened_to_at_once(rig, capsys):
    rig.configure(uri="file:signal.sigmf-meta")
    rig.start()
    rig.ask("POSITION 49.01194 8.41167"), rig.ask("PERSONS 3"), rig.ask("ACTIVATE"), rig.shows("radio=on")
    status, messages, told = listen(capsys, rig.folder / "signal.sigmf-meta")
    assert (status, said(messages)) == (0, HEARD) and "still being written" in told


SMALL = {
    "a.wav": wav(CS16[:400], extra=auxi()),
    "b.wav": wav(CS16[:400], extra=xml_auxi()),
    "a.sdriq": sdriq(16, 1.5e9, old=True)[:400],
    "a.sigmf": tar(
        {"x.sigmf-meta": meta(FIRST, FIRST | {"sample_start": 9, "global_index": 70}), "x.sigmf-data": CF32[:400]}
    ),
}


@pytest.mark.parametrize("name", SMALL)
@given(
    st.dictionaries(st.integers(0, 899), st.integers(0, 255) | st.integers(48, 57), max_size=4), st.integers(0, 3000)
)
def test_a_damaged_header_is_read_or_refused_in_one_line(tmp_path_factory, name, changes, length):
    data = bytearray(SMALL[name])
    for index, byte in changes.items():
        data[index % len(data)] = byte
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(data[: length if length % 2 else None])
    try:
        source = open_samples(path)
        assert sum(len(block.samples) for block in source.stream()) == source.total
        source.close()
    except InputError as error:
        assert "\n" not in str(error) and ": " in str(error)


@given(
    st.sampled_from(list(FORMS)), st.integers(0, 60), st.integers(0, 4), st.text("0123456789._-,kMGHzT٣", max_size=30)
)
def test_any_name_is_read_without_fail(name, at, lost, junk):
    named = read_name(name[:at] + junk + name[at + lost :])
    assert (named.centre_hz or 1e6) >= 1e6 and (named.rate_hz is None or named.rate_hz > 0)


@given(st.integers(24 * 10**6, 6 * 10**9), st.integers(8000, 2 * 10**7))
def test_a_name_gives_back_its_numbers(centre_hz, rate_hz):
    for name in (f"gqrx_20261220_040506_{centre_hz}_{rate_hz}_fc.raw", f"g1_{centre_hz / 1e6}M_{rate_hz / 1e3}k.cu8"):
        assert (read_name(name).centre_hz, read_name(name).rate_hz) == (centre_hz, rate_hz)
    assert hertz(f"{centre_hz / 1e6}M") == hertz(f"{centre_hz:_}") == hertz(f"{centre_hz / 1e3} kHz") == centre_hz


@pytest.mark.parametrize("name", ["walk_500m.cf32", "v1.2.5M.cf32", "offset_50kHz.cf32", "N123K.cf32", "2026.cf32"])
def test_an_ordinary_name_says_nothing(name):
    assert (read_name(name).centre_hz, read_name(name).rate_hz) == (None, None)
