import gzip
import os
import ssl
import sys
import threading
import time
import urllib.request
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

import catre
from catre.settings import limits, parse_settings
from catre.warehouse.reading.raw import download, source
from tests.workspaces import edit, rows

RATES = b"date,value\n2024-01-01,4\n"
LOGIN = "Basic cmVhZGVyOmh1bnRlcjI="
GZIP = ("Content-Encoding", "gzip")


class Handler(BaseHTTPRequestHandler):
    """Gives its server's `replies` in turn, then the last for ever. A reply is a status, a body and any headers."""

    def do_GET(self):
        replies = self.server.replies
        self.server.asked.append((self.path, self.headers["Authorization"], self.headers["X-Key"]))
        self.server.agent = self.headers["User-Agent"]
        status, body, *headers = replies.pop(0) if len(replies) > 1 else replies[0]
        if status is None:
            self.rfile.read()  # Until the client gives up.
            return
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@contextmanager
def serving(*replies, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as local:
        local.asked, local.replies = [], list(replies)
        local.socket = tls.wrap_socket(local.socket, server_side=True) if tls else local.socket
        local.url = f"{'https' if tls else 'http'}://127.0.0.1:{local.server_port}/rates.csv"
        threading.Thread(target=local.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield local
        finally:
            local.shutdown()


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The seconds that a download would have slept before each try."""
    slept = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=slept.append, monotonic=time.monotonic))
    return slept


@pytest.fixture
def server(published):
    """Serves the workspace's rates."""
    with serving() as local:
        url = f"http://reader:hunter2@127.0.0.1:{local.server_port}/rates.csv?api_key=sesame"
        rates = f'[inputs.rates]\nurl = "{url}"\ntimeout = 1\nheaders = {{ X-Key = "swordfish" }}'
        edit(published / "catre.toml", "[inputs.treaties]", f"{rates}\n[inputs.treaties]")
        yield local


def fetched(url, **options):
    rates = parse_settings({"inputs": {"rates": {"url": url, **options}}}).inputs.rates
    return source.fetch("rates", rates, None).files[0].content


def leaks(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != "catre.toml"]
    text = str(rows(folder, "select * from runs, run_inputs")).encode() + b"".join(path.read_bytes() for path in files)
    return any(secret in text for secret in (b"hunter2", b"sesame", b"swordfish"))


def test_a_download_is_retried_and_its_credentials_are_sent_but_never_kept(published, server):
    server.replies = [(503, b""), (None, b""), (200, RATES)]
    catre.run(published, direct=True)
    assert server.asked == [("/rates.csv?api_key=sesame", LOGIN, "swordfish")] * 3
    assert rows(published, "select value from inputs.rates") == [(4,)]
    assert not leaks(published)
    assert catre.quote(published, insurer="industry", retention="100m", limit="50m", cover="occurrence").height == 1


@pytest.mark.parametrize(
    ("reply", "says", "tries"),
    [
        ((404, b""), "404", 1),
        ((520, b""), "520", 3),
        ((None, b""), "timeout", 3),
        ((200, b"<!DOCTYPE html><h1>Down for maintenance</h1>"), "web page", 1),
        ((200, RATES * 1000), "larger than", 1),
    ],
)
def test_a_failed_download_is_refused_and_the_last_run_stays_current(
    published, server, monkeypatch, reply, says, tries
):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    server.replies = [reply]
    with pytest.raises(catre.Refusal, match=says) as refusal:
        catre.run(published, direct=True)
    assert len(server.asked) == tries
    assert rows(published, "select run_id, is_current from runs") == [(1, True)]
    assert "hunter2" not in str(refusal.value)
    assert not leaks(published)


@pytest.mark.parametrize(
    "url", ["http://a:hunter2/x@host/f.csv", "http://host/f?key=hunter2#hunter2", "http://host/f?mail=a@hunter2"]
)
def test_an_oddly_written_url_is_shown_without_its_secret(url):
    assert "hunter2" not in source.without_credentials(url)


def test_headers_and_a_login_follow_a_redirect_on_the_same_server_and_go_to_no_other():
    with serving((200, RATES)) as other, serving() as first:
        first.replies = [(302, b"", ("Location", f"{first.url}?moved")), (307, b"", ("Location", other.url))]
        headers = {"X-Key": "swordfish", "user-agent": "ann@example.org"}
        assert fetched(first.url.replace("//", "//reader:hunter2@"), headers=headers) == RATES
    assert (first.asked, first.agent) == (
        [("/rates.csv", LOGIN, "swordfish"), ("/rates.csv?moved", LOGIN, "swordfish")],
        "ann@example.org",
    )
    assert (other.asked, other.agent) == ([("/rates.csv", None, None)], f"catre/{catre.__version__}")


def test_a_redirect_that_never_ends_is_refused():
    with serving((302, b"", ("Location", "/again"))) as local, pytest.raises(catre.Refusal, match="redirected"):
        fetched(local.url)


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"path": "a.csv", "url": None, "headers": {"X-Key": "swordfish"}}, "applies only to a url"),
        ({"headers": "X-Key: swordfish"}, "headers"),
        ({"headers": {"X-Key": ["swordfish"]}}, "X-Key"),
        ({"headers": {"X-Key: swordfish": "a"}}, "a space or a sign"),
        ({"headers": {"X-Key": "swordfish\nHost: b"}}, "one line"),
        ({"headers": {"X-Key": "swordfish", "x-key": "b"}}, "twice"),
        ({"headers": {"Range": "bytes=0-9"}}, "remove it"),
        ({"url": "http://a:b@127.0.0.1/", "headers": {"Authorization": "swordfish"}}, "not in both"),
    ],
)
def test_faulty_headers_are_refused_without_being_shown(options, says):
    given = {name: value for name, value in ({"url": "http://127.0.0.1/"} | options).items() if value}
    with pytest.raises(catre.Refusal, match=says) as refusal:
        parse_settings({"inputs": {"rates": given}})
    assert "swordfish" not in str(refusal.value)


def test_a_server_that_asks_for_a_wait_gets_it_unless_that_is_longer_than_the_timeout(pauses):
    with serving((429, b"", ("Retry-After", "7")), (503, b"", ("Retry-After", "soon")), (200, RATES)) as local:
        assert (fetched(local.url), pauses) == (RATES, [0, 7, 1.5])
    tomorrow = format_datetime(datetime.now(UTC) + timedelta(days=1), usegmt=True)
    with serving((503, b"", ("Retry-After", tomorrow))) as local, pytest.raises(catre.Refusal, match="a wait of 86,"):
        fetched(local.url)
    assert len(local.asked) == 1


def test_a_compressed_reply_is_unpacked_whole_or_not_at_all(monkeypatch):
    content = RATES * 200_000
    packed = gzip.compress(content)
    with serving((200, packed[:-9], GZIP), (200, packed + gzip.compress(b"more"), GZIP)) as local:
        assert fetched(local.url) == content + b"more"
        monkeypatch.setattr(limits, "FILE_BYTES", len(content))
        with pytest.raises(catre.Refusal, match="larger than"):
            fetched(local.url)
    with serving((200, packed[: len(packed) // 2], GZIP)) as local, pytest.raises(catre.Refusal, match="cut off"):
        fetched(local.url)


@pytest.fixture
def certificate(tmp_path):
    """A file with a company's own certificate for this machine, and its key."""
    key, name, now = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=Us"), datetime.now(UTC)
    unsigned = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (path := tmp_path / "company.pem").write_bytes(
        unsigned.add_extension(address, False).sign(key, hashes.SHA256()).public_bytes(pem)
        + key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return path


@pytest.mark.parametrize("kept_in", ["the system's store", "SSL_CERT_FILE"])
def test_a_companys_own_certificate_is_trusted_once_the_machine_trusts_it(certificate, monkeypatch, kept_in):
    if kept_in != "SSL_CERT_FILE" and sys.platform == "darwin":
        pytest.skip("a test must not change the keychain")
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(name, raising=False)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate)
    with serving((200, RATES), tls=tls) as local:
        with pytest.raises(catre.Refusal, match="does not trust the server's certificate"):
            fetched(local.url)
        if kept_in == "SSL_CERT_FILE":
            monkeypatch.setenv(kept_in, str(certificate))
        else:
            monkeypatch.setattr(
                ssl.SSLContext, "load_default_certs", lambda it, *_: it.load_verify_locations(certificate)
            )
        assert fetched(local.url) == RATES


@pytest.mark.parametrize(
    ("no_proxy", "is_exempt", "answer"),
    [("intranet", False, b"proxy"), ("127.0.0.1", False, b"direct"), ("", True, b"direct")],
)
def test_the_systems_proxy_is_used_though_no_proxy_is_set(monkeypatch, no_proxy, is_exempt, answer):
    with serving((200, b"proxy")) as proxy, serving((200, b"direct")) as direct:
        # These stand in for the settings of Windows.
        system = {"http": proxy.url.removesuffix("/rates.csv")}
        monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: system, raising=False)
        monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: is_exempt, raising=False)
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("no_proxy", no_proxy)
        assert fetched(direct.url) == answer


class BehindSocks(Handler):
    """Takes a SOCKS5 request for any address, and then answers as that server would."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        self.server.wanted = self.rfile.read(10)[4:]
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        super().handle()


def test_a_socks5_proxy_is_used_and_another_kind_is_refused(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    with serving((200, b"direct")) as origin, serving((200, RATES)) as proxy:
        proxy.RequestHandlerClass = BehindSocks
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_port}")
        assert download.download(origin.url, {}, 60, 1000) == RATES
        assert proxy.wanted == bytes([127, 0, 0, 1]) + origin.server_port.to_bytes(2)
        monkeypatch.setenv("ALL_PROXY", f"socks://ann:secret@127.0.0.1:{proxy.server_port}")
        with pytest.raises(download.DownloadFailed, match="ALL_PROXY names a socks proxy, which"):
            download.download(origin.url, {}, 60, 1000)
