import json
import os
from pathlib import Path

import pytest
from device_kit import HOME, gga, place, rmc, sentence
from hypothesis import given, settings
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from hw.gps import nmea
from hw.gps.nmea import NmeaReader, last_fix
from hw.host.errors import InputError

AT = place(*HOME)
AWAY = (-33.9, -70.6)
seeded = settings(derandomize=True, deadline=None, database=None)


def read(*pieces):
    reader = NmeaReader()
    return [fix for piece in pieces for fix in reader.feed(piece)] + reader.flush()


def places(*pieces):
    return [(round(fix.lat, 5), round(fix.lon, 5)) for fix in read(*pieces)]


def test_every_log_of_the_corpus():
    if not (folder := os.environ.get("NMEA_CORPUS")):
        pytest.skip("NMEA_CORPUS names no folder of logs")
    expected = json.loads(Path(folder, "expected.json").read_text())
    assert expected
    for name, entry in expected.items():
        fix = last_fix(Path(folder, name))
        assert (fix and [fix.lat, fix.lon]) == pytest.approx(entry["last_fix"], abs=1e-5), name


@pytest.mark.parametrize("talker", ["GP", "GN", "GL", "GA", "GB", "BD", "IN", "EC"])
@pytest.mark.parametrize(
    "body",
    [
        f"GGA,120000,{AT},4,00,1.0,,M,,M,,",
        f"GLL,{AT},120000,A",
        f"GNS,120000.5,{AT},NNA,07,1.1,196.4,8.3,,",
        f"RMC,120000,A,{AT},0.0,,201226,,",
        f"RMC,120000,A,{AT},0.0,,201226,,,D,V",  # nav status
        f"RMC,120000,A,{AT},0.0,,2208-1,,,A",  # a year that has rolled over
    ],
)
def test_any_one_sentence_of_any_talker_is_enough(talker, body):
    assert places(sentence(talker + body)) == [HOME]


@pytest.mark.parametrize(
    "data",
    [
        *(gga(quality=quality) for quality in ("", 0, 6, 7, 8)),
        *(rmc(mode=mode) for mode in "EMSN"),
        rmc(status="V"),
        gga(at=(0, 0)),
        gga().replace(b"4900", b"4901"),
        gga()[:-5] + b"\r\n",
        gga()[:30],
        sentence("GPGGA,120000,,,,,1,08,1.0,,M,,M,,"),
        sentence("GPGGA,120000,4900.7,N,,E,1,08"),
        sentence("GPGGA,120000,4900.7,,00824.7,,1,08"),
        sentence("GPGGA,120000,4960.0,N,00824.7,E,1,08"),
        sentence("GPGGA,120000,9000.1,N,00824.7,E,1,08"),
        sentence("GPGGA,120000,nan,N,inf,E,1,08"),
        sentence(f"GPGLL,{AT},120000,V"),
        sentence(f"GPGLL,{AT},120000,A,E"),
        sentence(f"GNGNS,120000,{AT},NEN,07"),
        sentence(f"PGRMC,120000,A,{AT},0.0,,201226,,"),
        rmc() + gga(quality=8),  # a demo that only GGA admits to
        gga(quality=8) + sentence(f"GPGLL,{AT},120001,A"),  # even with a GLL that is a second off
        gga() + rmc(mode="E"),
        rmc() + sentence("GPGSA,A,1,,,,,,,,,,,,,,,"),
    ],
)
def test_what_is_no_fix(data):
    assert read(data) == []


def test_one_constellation_without_a_fix_does_not_void_the_others():
    assert places(rmc(), sentence("GPGSA,A,1,,,"), sentence("GLGSA,A,3,70,71,72")) == [HOME]


def test_a_position_that_stays_valid_after_the_fix_is_lost_is_not_new():
    frozen = [rmc(1) + gga(1) + sentence(f"GPGLL,{AT},120002,A")] * 9
    assert len(read(*frozen)) == 2
    contradicted = [rmc(second) + gga(second, quality=0) for second in range(1, 9)]
    assert places(rmc(0), *contradicted, rmc(9, AWAY), gga(9, AWAY)) == [HOME, AWAY]


def test_a_fix_is_live_only_once_the_receiver_has_said_something_else():
    assert [fix.live for fix in read(rmc(0), gga(0), rmc(1), gga(1))] == [False, True]
    assert not any(fix.live for fix in read(*[rmc(1) + sentence(f"GPGLL,{AT},120002,A")] * 9))


def test_an_epoch_gives_one_fix_with_altitude_and_time():
    (fix,) = read(rmc(5), gga(5))
    assert (fix.altitude_m, fix.utc_s) == (115, 1797768005)


def test_time_may_go_backwards_and_the_date_be_1024_weeks_off():
    assert places(rmc(9), rmc(2, AWAY, date="060507")) == [HOME, AWAY]


@seeded
@given(st.floats(-90, 90), st.floats(-180, 180))
def test_agrees_with_pynmeagps(lat, lon):
    other = NMEAReader.parse(data := gga(at=(lat, lon)))
    expected = [pytest.approx((other.lat, other.lon), abs=1e-8)] if other.lat or other.lon else []
    assert [(fix.lat, fix.lon) for fix in read(data)] == expected


@seeded
@given(st.lists(st.binary(max_size=300), min_size=3, max_size=3), st.integers(1, 200))
def test_binary_between_sentences_and_any_cut_change_nothing(junk, size):
    data = junk[0] + gga(0).strip() + junk[1] + b"$GPGGA,12" + rmc(1, AWAY) + junk[2]
    assert places(*(data[start : start + size] for start in range(0, len(data), size))) == [HOME, AWAY]


@seeded
@given(
    st.sampled_from(["GGA", "RMC", "GLL", "GNS", "GSA"]),
    st.lists(st.text("-0159.NSEWAV", max_size=8) | st.sampled_from([*AT.split(","), "A", "1"])),
)
def test_any_fields_give_a_sane_fix_or_none(kind, fields):
    for fix in read(sentence(",".join(["GP" + kind, *fields]))):
        assert abs(fix.lat) <= 90 and abs(fix.lon) <= 180 and (fix.lat or fix.lon)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_log_gives_its_last_valid_fix_however_it_was_saved(tmp_path, encoding):
    (path := tmp_path / "log").write_bytes((gga(0) + gga(1, AWAY) + gga(2, quality=0)).decode().encode(encoding))
    assert last_fix(path).lat == pytest.approx(AWAY[0])


def test_a_log_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(nmea, "MAX_LOG_BYTES", 100)
    (path := tmp_path / "log").write_bytes(gga(0) + gga(1))
    with pytest.raises(InputError, match="larger than"):
        last_fix(path)
