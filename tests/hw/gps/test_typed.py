"""Positions and files as people type them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hw.gps.coordinates import bearing_deg, distance_m, parse_latitude, parse_longitude, parse_position
from hw.host.errors import InputError
from hw.host.textfile import read_text


@pytest.mark.parametrize(
    "text",
    [
        "-33.51 -70.255",
        " -33.51,-70.255 ",
        "(−33.51, −70.255)",
        "-33,51 -70,255",
        "-33,51; -70,255",
        "-33,51, -70,255",
        "geo:-33.51,-70.255",
        "33.51S 70.255W",
        "33.51° South, 70.255° West",
        "70.255W 33.51S",
        "s33 30.6 w070 15.3",
        "S 33°30.6' W 70°15.3'",
        "33°30′36″S 70°15′18″W",
        "33:30:36S/70:15:18W",
        "33-30.6S 070-15.3W",
        "-33 30.6 -70 15.3",
        "-33 30 36 -70 15 18",
        "-33°30'36\" -70.255",
        "-33.51° -70°15'18''",
        "33°30'.6S 70°15'.3W",
        "'-33.51 -70.255'",
        "-33:30:36 -70.255",
        "3330.600,S,07015.300,W",
    ],
)
def test_the_usual_spellings(text):
    assert parse_position(text) == pytest.approx((-33.51, -70.255))


@pytest.mark.parametrize(
    "text",
    ["", "49", "49 8 7", "91 8", "49 181", "nan inf", "1e5", "49N 8N", "8E 9W", "-49S 8E", "49 60 8 0", "49.5 30 8.5 3"]
    + ["49,5,8,4", "49N 8", "٤٩ ٨", "49°30' 8.4"]
    + ["49°00.716'", "49° 30.5", "49°, 30'", "49:30.5", "49 00.716", "49,05", "49°00'43 8.41167", "49°43\"N 8°24'E"],
)
def test_what_is_wrong_or_ambiguous_is_refused(text):
    with pytest.raises(ValueError, match="not understood|out of range"):
        parse_position(text)


def test_single_coordinates():
    assert (parse_latitude("-0 30"), parse_latitude("49,5"), parse_longitude("180W")) == (-0.5, 49.5, -180)


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("0123456789NSEW.,;-°' ", max_size=24))
def test_any_text_is_a_position_or_refused(text):
    try:
        lat, lon = parse_position(text)
    except ValueError as error:
        assert "not understood" in str(error) or "out of range" in str(error)
    else:
        assert abs(lat) <= 90 and abs(lon) <= 180


@pytest.mark.parametrize(
    ("way", "metres", "degrees"),
    [((0, 179.5, 0, -179.5), 111_195, 90), ((1, 5, 0, 5), 111_195, 180), ((0, 0, 45, -90), 10_007_557, 315)],
)
def test_distance_and_bearing(way, metres, degrees):
    assert (distance_m(*way), bearing_deg(*way)) == pytest.approx((metres, degrees), abs=0.5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "file").write_bytes(f"a{newline}é{newline}".encode(encoding))
    assert read_text(path, 100) == "a\né\n"


def test_a_code_page_does_no_harm_in_a_comment(tmp_path):
    (path := tmp_path / "file").write_bytes('a = "#" # Hütte\r\nb'.encode("cp1252"))
    assert read_text(path, 100) == 'a = "#" # H\ufffdtte\nb'


@pytest.mark.parametrize(
    ("data", "cause"), [(b'a\n"#\xe9"', "line 2.*UTF-8"), (b"a" * 101, "larger"), (None, "No such")]
)
def test_a_file_that_cannot_be_read_is_explained(tmp_path, data, cause):
    if data:
        (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", 100)
