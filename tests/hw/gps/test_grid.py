"""UTM and MGRS, against NGA's GEOTRANS (the package mgrs) and PROJ."""

import mgrs
import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.gps import grid
from hw.gps.coordinates import distance_m, parse_position
from receiver.outputs import wording

GEOTRANS = mgrs.MGRS()
HOME = (49.01194, 8.41167)


def the_globe():
    """Random places, and many more in Norway and Svalbard, whose zones are irregular."""
    rng = np.random.default_rng(1)
    for south, north, west, east, count in ((-80, 84, -180, 180, 6000), (55, 65, -1, 13, 1500), (71, 84, -1, 43, 2500)):
        yield from zip(rng.uniform(south, north, count).tolist(), rng.uniform(west, east, count).tolist(), strict=True)


def test_mgrs_is_that_of_geotrans_all_over_the_globe():
    near_misses = 0
    for place in the_globe():
        ours, theirs = grid.mgrs(*place).replace(" ", "").rjust(15, "0"), GEOTRANS.toMGRS(*place)
        assert ours[:5] == theirs[:5] and distance_m(*parse_position(theirs), *place) < 0.75
        near_misses += ours != theirs  # within a millimetre of a square's edge
    assert near_misses < 30


def test_utm_is_that_of_proj_all_over_the_globe():
    zones = {zone: pyproj.Proj(proj="utm", zone=zone, ellps="WGS84") for zone in range(1, 61)}
    for lat, lon in the_globe():
        zone, east, north = (text := grid.utm(lat, lon)).split()
        east_m, north_m = zones[int(zone[:-1])](lon, lat)
        assert (int(east) + 0.5, int(north) + 0.5) == pytest.approx((east_m, north_m % 1e7), abs=0.503)
        assert zone == grid.mgrs(lat, lon).split()[0] and distance_m(*parse_position(text), lat, lon) < 0.75


EDGES = st.sampled_from([-90, -80, -1e-9, 0, 32, 40, 56, 64, 72, 84, 90]) | st.floats(-90, 90)


@given(
    EDGES, st.sampled_from([-180, 0, 3, 6, 9, 21, 33, 42, 180]) | st.floats(-180, 180), st.sampled_from(["mgrs", "utm"])
)
def test_what_is_shown_can_be_typed_back_in_and_the_poles_have_degrees(lat, lon, notation):
    text = wording.position(lat, lon, notation)
    assert distance_m(*parse_position(text), lat, lon) < 0.8 and ("," in text) == (not -80 <= lat < 84)


@pytest.mark.parametrize(
    "text",
    [
        "32UMV5697828949",
        "32U MV 56978 28949",
        "32 u mv 5697828949",
        "MGRS: 32U-MV-56978-28949",
        "USNG 32UMV 56978, 28949 (NAD 83)",
        "32U\u00a0MV\t56978  28949\n",
        "32U 456978 5428949",
        "32 U 0456978 5428949",
        "32U 456978E 5428949N",
        "UTM Zone 32U 456978mE, 5428949mN",
        "32U 456978.4 m E 5428949.6 m N",
        "32U 456978,4 5428949,6",
        "32U,456978,5428949",
        "32U E456978 N5428949",
        "32U N 5428949 E 456978",
        "32N 456978 5428949",
        "32 north, easting: 456978, northing: 5428949",
    ],
)
def test_the_usual_spellings(text):
    assert distance_m(*parse_position(text), *HOME) < 1.5


@pytest.mark.parametrize(
    ("text", "middle"),
    [("32UMV56972894", "32UMV5697528945"), ("32U MV 569 289", "32UMV5695028950"), ("32UMV5628", "32UMV5650028500")],
)
def test_a_short_reference_is_the_middle_of_its_square(text, middle):
    assert distance_m(*parse_position(text), *GEOTRANS.toLatLon(middle)) < 0.75


@pytest.mark.parametrize(
    ("text", "lat"),
    [
        ("11S 384000 3768000", 34),
        ("56S 334000 6252000", -34),
        ("56H 334000 6252000", -34),
        ("19 south 370000 4100000", -53),
    ],
)
def test_s_is_the_band_where_it_can_be_and_else_the_south(text, lat):
    assert parse_position(text)[0] == pytest.approx(lat, abs=0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MV 569 289", "zone and band"),
        ("456978 5428949", "zone and band"),
        ("32 456978 5428949", "band's letter"),
        ("32 N5428949 E456978", "band's letter"),
        ("32U 5428949 456978", "swapped"),
        ("32T 456978 6428949", "not in band T"),
        ("61U 456978 5428949", "1 to 60"),
        ("32UMV569782894", "half of them"),
        ("32U MV 5 2", "4, 6, 8 or 10"),
        ("32UAV5697828949", "no square AV"),
        ("32TMA5697828949", "band T has no square"),
        ("32IMV5697828949", "no band I"),
        ("ZGC2677330125", "poles"),
    ],
)
def test_what_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_position(text)


@given(st.text("0123456789 UMVNSE.,-", max_size=24))
def test_any_text_is_a_place_on_earth_or_one_line(text):
    try:
        lat, lon = parse_position(text)
    except ValueError as error:
        assert "\n" not in str(error) and ": " in str(error)
    else:
        assert abs(lat) <= 90 and abs(lon) <= 180
