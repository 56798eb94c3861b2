"""The page with TLS, and its certificate."""

import http.client
import os
import select
import socket
import ssl
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from cryptography import x509
from device_kit import needs, wait_for
from listen_kit import Listening
from outputs_kit import Stage
from page_kit import NO_SAMPLES, frames

from hw.host.clock import WRITTEN_S
from hw.host.errors import InputError
from receiver.cli import main
from receiver.web import certificate, server
from receiver.web.certificate import tls_context
from receiver.web.page import Page

DAY_S = 86400
NOW_S = WRITTEN_S + 400 * DAY_S
HALF_A_HELLO = b"\x16\x03\x01\x02\x00\x01"


@pytest.fixture(autouse=True)
def pem(tmp_path, monkeypatch):
    needs("openssl")
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    return tmp_path / "sar-receiver" / "page.pem"


class Site:
    """A page with both ports, and a client that trusts only its certificate."""

    def __init__(self, pem):
        self.page = Page(Stage().screen, "127.0.0.1:0", None, "degrees", list, https="0")
        self.plain_port, self.port = (urlsplit(address).port for address in self.page.addresses)
        self.token = {"Authorization": "Bearer " + self.page.addresses[0].partition("#token=")[2]}
        self._trusting = ssl.create_default_context(cafile=pem)

    def link(self, is_secure=True):
        if is_secure:
            return http.client.HTTPSConnection("127.0.0.1", self.port, timeout=30, context=self._trusting)
        return http.client.HTTPConnection("127.0.0.1", self.plain_port, timeout=30)

    def ask(self, path, method="GET", link=None, **headers):
        (link := link or self.link()).request(method, path, headers=headers)
        return link.getresponse()


@pytest.fixture
def site(pem, capfd):
    with closing((site := Site(pem)).page):
        yield site
    assert capfd.readouterr().err == ""


def made_at(monkeypatch, pem, clock_s):
    monkeypatch.setattr(certificate, "time", SimpleNamespace(**vars(time) | {"time": lambda: clock_s}))
    assert tls_context()[1] is None
    return x509.load_pem_x509_certificate(pem.read_bytes())


def holds_at(cert, utc_s):
    return cert.not_valid_before_utc.timestamp() < utc_s < cert.not_valid_after_utc.timestamp()


def test_both_ports_have_the_same_page_and_the_same_feeds(site):
    for path in ("/", "/settings.js", "/history"):
        assert site.ask(path).read() == site.ask(path, link=site.link(False)).read()
    assert b'"secure_port":%d' % site.port in site.ask("/settings.js").read()
    feeds = [frames(site.ask("/events", link=site.link(is_secure))) for is_secure in (True, False)]
    site.page.tick(NO_SAMPLES)
    secure, plain = (next(data for kind, data in feed if kind == "state") for feed in feeds)
    assert secure == plain


def test_the_rules_hold_on_the_secure_port(site):
    own = f"127.0.0.1:{site.port}"
    assert site.ask("/reset", "POST", Origin=f"https://{own}", **site.token).status == 204
    assert site.ask("/reset", "POST", Origin=f"https://{own}").status == 403
    for headers in ({"Host": "example.org"}, {"Origin": "https://example.org"}, {"Origin": f"http://{own}"}):
        assert site.ask("/", **headers).status == site.ask("/reset", "POST", **site.token, **headers).status == 403
    assert site.ask("/reset", "POST", **site.token, **{"Content-Length": "9000"}).status == 413


def test_the_two_ports_share_their_seats(site):
    answers = [site.ask("/events", link=site.link(number % 2)) for number in range(server.MAX_STREAMS + 2)]
    assert [answer.status for answer in answers] == [200] * server.MAX_STREAMS + [503, 503]


def test_plain_http_on_the_secure_port_gets_a_sentence(site):
    answer = site.ask("/", link=http.client.HTTPConnection("127.0.0.1", site.port, timeout=30))
    assert answer.status == 400 and b"begin the address with https://" in answer.read()


def test_handshakes_that_hang_or_fail_hold_nobody_up(site, monkeypatch):
    monkeypatch.setattr(server, "HANDSHAKE_S", 600)
    with ExitStack() as stack:
        for data in (b"", HALF_A_HELLO, b"\x16 this is no TLS"):
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port), 30)).sendall(data)
        with pytest.raises(ssl.SSLCertVerificationError):  # as a browser does before its warning
            site.ask("/", link=http.client.HTTPSConnection("127.0.0.1", site.port, timeout=30))
        assert site.ask("/").status == 200


def test_a_handshake_that_never_ends_is_dropped(site, monkeypatch):
    monkeypatch.setattr(server, "HANDSHAKE_S", 0.05)
    with socket.create_connection(("127.0.0.1", site.port), 30) as link:
        link.sendall(HALF_A_HELLO)
        assert wait_for(lambda: select.select([link], [], [], 0)[0], 4) and link.recv(99) == b""


def test_only_an_action_that_was_taken_keeps_its_connection(site):
    link, sockets = site.link(), set()
    for _ in range(30):  # more bytes in all than one request may have
        answer = site.ask("/reset", "POST", link, Padding="x" * 500, **site.token)
        assert (answer.status, answer.read()) == (204, b"")
        sockets.add(link.sock)
    assert len(sockets - {None}) == 1
    assert site.ask("/reset", "POST", link).will_close and site.ask("/").will_close


def test_a_kept_connection_waits_its_turn_too(site, monkeypatch):
    link, turns = site.link(), []
    monkeypatch.setattr(server.Server, "take_turn", lambda self: turns.append(1))
    for _ in range(5):
        site.ask("/reset", "POST", link, **site.token).read()
    assert len(turns) >= 4


def test_a_kept_connection_ends_with_the_page(site):
    site.ask("/reset", "POST", link := site.link(), **site.token).read()
    site.page.close()
    with pytest.raises(OSError):
        site.ask("/reset", "POST", link, **site.token)


def test_the_certificate_is_made_once_and_kept_private(pem):
    tls_context()
    first = pem.read_bytes()
    assert [path.stat().st_mode & 0o777 for path in (pem.parent, *pem.parent.iterdir())] == [0o700, 0o600]
    pem.chmod(0o644)
    tls_context()
    assert pem.read_bytes() == first and pem.stat().st_mode & 0o777 == 0o600


def test_the_certificate_meets_apples_rules(pem, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Team-7.example")
    cert = made_at(monkeypatch, pem, NOW_S)
    names = cert.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {"team-7.local", "localhost", "10.42.0.1", "127.0.0.1"} <= {str(name.value) for name in names}
    assert [*cert.extensions.get_extension_for_class(x509.ExtendedKeyUsage).value] == [x509.OID_SERVER_AUTH]
    assert not cert.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    assert (cert.not_valid_after_utc - cert.not_valid_before_utc).days < 825
    assert (cert.signature_hash_algorithm.name, cert.public_key().curve.name) == ("sha256", "secp256r1")


@pytest.mark.parametrize("clock_s", [0, NOW_S - 300 * DAY_S, NOW_S + 20 * DAY_S])
def test_a_wrong_clock_gives_a_certificate_that_holds_and_is_kept(pem, monkeypatch, clock_s):
    cert = made_at(monkeypatch, pem, clock_s)
    assert holds_at(cert, NOW_S) and made_at(monkeypatch, pem, NOW_S) == cert


def test_a_clock_that_is_lost_later_does_not_replace_it(pem, monkeypatch):
    cert = made_at(monkeypatch, pem, NOW_S)
    os.utime(pem, (NOW_S, NOW_S))
    assert made_at(monkeypatch, pem, 0) == cert


@pytest.mark.parametrize("days", [-900, 900])
def test_one_that_is_out_of_date_is_made_anew(pem, monkeypatch, days):
    old = made_at(monkeypatch, pem, NOW_S + 1000 * DAY_S)
    new = made_at(monkeypatch, pem, later_s := NOW_S + (1000 + days) * DAY_S)
    assert holds_at(new, later_s) and new.serial_number != old.serial_number


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-60],
        lambda data: bytes(len(data)),
        lambda data: data[:400] + data[400:].swapcase(),
    ],
)
def test_one_that_is_damaged_is_made_anew(pem, damage):
    tls_context()
    pem.write_bytes(damage(pem.read_bytes()))
    with closing((site := Site(pem)).page):
        assert site.ask("/").status == 200


def test_a_unit_keeps_it_in_its_state_directory_and_a_disk_that_refuses_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert tls_context()[1] is None and (tmp_path / "page.pem").exists()
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "page.pem"))
    assert "cannot be kept" in tls_context()[1]


def test_without_openssl_there_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="apt install openssl"):
        tls_context()


def test_the_flag(tmp_path, capfd):
    (path := tmp_path / "a.cf32").write_bytes(bytes(800_000))
    words = [str(path), "--rate", "48000"]
    with Listening(*words, "--https", "0") as listen:
        assert listen.first_line.startswith("the page is at http://127.0.0.1:")
        assert listen.process.stderr.readline().startswith("the secure page is at https://127.0.0.1:")
        for flags, cure in (
            (["--https", "0"], "--web too"),
            (["--web", "0", "--https", "127.0.0.1:8443"], "only a number"),
            (["--web", "0", "--https", "70000"], "only a number"),
            (["--web", "0", "--https", str(listen.port)], "free port"),
        ):
            assert main(["listen", *words, *flags]) == 2
            assert cure in (told := capfd.readouterr().err) and told.count("\n") == 1
