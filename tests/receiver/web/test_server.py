"""What the page's server gives, and what it refuses."""

import contextlib
import json
import socket
import sqlite3
import subprocess
import sys

import pytest
from outputs_kit import Stage, message, signal
from page_kit import Host, frames, mbtiles, picture

from beacon.air.report import Status
from hw.host.errors import InputError
from receiver.cli import main
from receiver.lab.clips import RATE_HZ, clip
from receiver.web import server, state
from receiver.web.address import is_ours, parse_address, urls
from receiver.web.feed import KEPT_FRAMES, Feed
from receiver.web.past import Past
from receiver.web.tiles import Tiles


def states(host):
    return (data for kind, data in frames(host.ask("/events")) if kind == "state")


@pytest.mark.parametrize(
    ("text", "parsed"),
    [
        ("8080", ("127.0.0.1", 8080)),
        (" 0.0.0.0:80", ("0.0.0.0", 80)),
        ("[::]:1", ("::", 1)),
        ("Pi.local:2", ("pi.local", 2)),
    ],
)
def test_addresses(text, parsed):
    assert parse_address(text) == parsed


@pytest.mark.parametrize("text", ["", "pi", ":8080", "70000", "-1", "http://pi:80", "pi:80/x", "[::1", "pi:"])
def test_what_is_no_address(text):
    with pytest.raises(InputError, match="0.0.0.0:8080"):
        parse_address(text)


def test_every_interface_gets_an_address_that_can_be_typed():
    assert urls("0.0.0.0", 80)[-1] == "http://127.0.0.1:80/" and urls("::1", 80) == ["http://[::1]:80/"]


@pytest.mark.parametrize(
    ("header", "ours"),
    [("10.42.0.1:8080", True), (f"{socket.gethostname()}.local", True), ("localhost", False), ("example.org", False)],
)
def test_the_names_of_a_hotspot(header, ours):
    assert is_ours(header, "::", "::ffff:10.42.0.1") == ours


def test_anyone_may_look_but_no_other_site(host):
    assert host.ask("/").status == host.ask("/?x=1", Host="localhost:1").status == 200
    assert "default-src 'self'" in host.ask("/").headers["Content-Security-Policy"]
    for headers in ({"Host": "example.org"}, {"Host": "["}, {"Origin": "http://example.org"}, {"Origin": "null"}):
        assert [host.ask(path, **headers).status for path in ("/", "/events")] == [403, 403]
        assert host.ask("/reset", "POST", Authorization=f"Bearer {host.token}", **headers).status == 403
    assert not any(host.token.encode() in host.ask(path).read() for path in ("/", "/settings.js"))


@pytest.mark.parametrize(
    "path", ["/../page.py", "/static/live.js", "//etc/passwd", "/%2e%2e/page.py", "/tiles/1/1/1", "/reset"]
)
def test_no_request_names_a_file(host, path):
    assert host.ask(path).status == 404


def test_a_change_needs_the_token(host):
    host.play(message(), signal(track=2, kind="sweep"))
    sweep = {"number": host.card(2).alert.key}
    for token in ({}, {"Authorization": "Bearer "}, {"Authorization": "Bearer é"}, {"Authorization": host.token}):
        assert host.ask("/choose", "POST", json.dumps(sweep), **token).status == 403
    assert [host.post("/choose", fields).status for fields in ([], {"number": "2"})] == [400, 400]
    assert host.picked() is None
    assert host.post("/choose", sweep).status == 204
    assert any(state["contacts"] and state["contacts"][0]["number"] == sweep["number"] for state in states(host))


def test_a_token_can_outlive_a_restart(monkeypatch):
    monkeypatch.setenv("SAR_WEB_TOKEN", "team-seven")
    with Host() as host:
        assert host.token == "team-seven"
    monkeypatch.setenv("SAR_WEB_TOKEN", "a b")
    with pytest.raises(InputError, match="8 to 64"):
        Host()


@pytest.mark.parametrize(
    "request_bytes",
    [b"GET /" + b"a" * 8187, b"POST /reset HTTP/1.0\r\nHost: localhost\r\nContent-Length: 9000\r\n\r\n"],
)
def test_a_long_request_is_refused(host, request_bytes):
    with socket.create_connection(("127.0.0.1", host.port), 30) as link:
        link.sendall(request_bytes)
        assert b" 413 " in link.recv(100)


def test_a_request_that_never_ends_is_dropped(host, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", -1)
    with socket.create_connection(("127.0.0.1", host.port), 30) as link:
        assert link.recv(100) == b""


def test_streams_are_capped_and_their_seats_come_back(host):
    answers = [host.ask("/events") for _ in range(server.MAX_STREAMS + 1)]
    assert [answer.status for answer in answers] == [200] * server.MAX_STREAMS + [503]
    assert host.ask("/").status == 200
    answers[0].close()
    assert any(host.ask("/events").status == 200 for _ in range(3000))


def test_one_device_cannot_take_every_seat():
    seats = server._Seats(3, 2)
    with contextlib.ExitStack() as stack:
        taken = [stack.enter_context(seats.take(f"10.42.0.{n}")) for n in (7, 7, 7, 8, 9)]
    assert taken == [True, True, False, True, False]


def test_a_reader_that_has_stalled_is_dropped_and_the_publisher_never_waits():
    feed = Feed(lambda: b"all so far")
    quick, stalled = feed.follow(), feed.follow()
    assert next(quick) == next(stalled) == b"all so far"
    for number in range(KEPT_FRAMES + 1):
        feed.publish(data := bytes([number]))
        assert next(quick) == data
    assert list(stalled) == []


def test_a_long_track_is_thinned_but_keeps_its_ends(monkeypatch):
    monkeypatch.setattr("receiver.web.past.MAX_PATH", 10)
    past = Past((stage := Stage()).screen)
    for step in range(100):
        stage.time.t = 10 * step
        stage.screen.searcher.stand((49 + step / 1000, 8.0))
        stage.poll()
    rows = json.loads(past.whole({}))["track"]
    assert len(rows) <= 10 and (rows[0][2], rows[-1][2]) == (49, 49.099)


@pytest.mark.parametrize("last", [{"lat": 49.1}, {"lat": 49.0121, "status": Status.TEST}])
def test_a_trail_keeps_neither_a_slip_nor_an_earlier_alert(last):
    past = Past((stage := Stage()).screen)
    for t, fields in enumerate(({"lat": 49.012}, {"lat": 49.0122}, last)):
        stage.play(message(t, **fields))
    cards = state.state(stage.screen, [], past.name)["contacts"]
    drawn = {serial for card in cards[:1] for trail in card["trails"] for serial in trail}
    assert [lat for _, serial, lat, _ in json.loads(past.whole({}))["trails"] if serial in drawn] == [last["lat"]]


def test_tiles_from_a_view_in_a_file_left_in_wal_mode(tmp_path):
    path = mbtiles(tmp_path / "a#b?.mbtiles", {(2, 1, 0): (jpeg := picture("red", "JPEG")), (2, 1, 1): b"<script>"})
    with contextlib.closing(sqlite3.connect(path)) as file:
        file.executescript(
            "PRAGMA journal_mode = WAL; DROP TABLE metadata; ALTER TABLE tiles RENAME TO map;"
            "CREATE VIEW tiles AS SELECT * FROM map"
        )
    with Host(tiles=path) as host:
        answer = host.ask("/tiles/2/1/3")
        assert (answer.headers["Content-Type"], answer.read()) == ("image/jpeg", jpeg)
        assert [host.ask(f"/tiles/{place}").status for place in ("2/1/2", "2/1/0", "99/1/1", "2/1/x")] == [204] * 3 + [
            404
        ]


def test_what_is_no_map(tmp_path):
    (tmp_path / "text").write_text("no database")
    causes = {
        str(tmp_path / "none"): "no such file",
        str(tmp_path / "text"): "not an MBTiles file",
        mbtiles(tmp_path / "empty", {}): "no tiles",
        mbtiles(tmp_path / "vector", {(0, 0, 0): b"\x1f\x8b\x08"}, format="pbf"): "vector",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            Tiles(path)


@pytest.fixture
def recording(tmp_path):
    (clip(1, 50, 5)[1] / 100).tofile(path := tmp_path / "a.cf32")
    return ["listen", str(path), "--rate", str(RATE_HZ)]


def test_bad_flags_get_one_line(host, recording, capfd, monkeypatch):
    assert main([*recording, "--web", str(host.port)]) == main([*recording, "--tiles", "a"]) == 2
    monkeypatch.setitem(sys.modules, "xstatic.pkg.leaflet", None)
    assert main([*recording, "--web", "0"]) == 2
    lines = capfd.readouterr().err.splitlines()
    assert [cure in line for cure, line in zip(("free port", "--web too", "pip install"), lines, strict=True)] == [
        True
    ] * 3


def test_nothing_of_the_page_loads_unless_it_is_asked_for(recording):
    script = f"import sys; from receiver.cli import main; main({recording}); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    assert not {"receiver.web", "http.server", "sqlite3"} & set(loaded)
