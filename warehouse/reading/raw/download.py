"""Downloading an input and posting a notice, with retries. No message from here holds a password, key or header."""

import logging
import os
import ssl
import sys
import time
import urllib.request
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar
from typing import TypeVar

import httpx

from catre import __version__
from catre.settings.secrets import with_secrets
from catre.warehouse.reading.raw.proxies import unusable_proxy

TRIES = 3
FIRST_PAUSE_SECONDS = 0.5
_MOST_REDIRECTS = 20
_WORTH_RETRYING = (408, 425, 429, *range(500, 600))
_OWN_HEADERS = {"User-Agent": f"catre/{__version__}", "Accept-Encoding": "gzip"}
_CHUNK_BYTES = 1 << 20

Result = TypeVar("Result")

one_try: ContextVar[int | None] = ContextVar("one_try", default=None)
"""Set by a caller that does the retrying itself: which try to make, from 0. It gets `TryAgain` if another is due."""


class DownloadFailed(Exception):
    """Its text says why, in words that are safe to show."""


class TryAgain(Exception):
    """A failure that may pass."""

    def __init__(self, reason: str, asked_to_wait: float = 0.0) -> None:
        super().__init__(reason)
        self.asked_to_wait = asked_to_wait


def download(url: str, headers: Mapping[str, str], timeout: float, most_bytes: int) -> bytes | None:
    """The content at `url`, or None if there are more than `most_bytes` of it. `timeout` is seconds for each try."""
    url, sent = filled(url), {name: filled(value) for name, value in headers.items()}
    if odd := [name for name, value in sent.items() if not (value.isascii() and value.isprintable())]:
        raise DownloadFailed(f"the header {odd[0]} must be one line of plain ASCII text")

    def get() -> bytes | None:
        deadline = time.monotonic() + timeout
        with _final_response(httpx.URL(url), sent, timeout) as response:
            if response.status_code in (401, 403):
                advice = "It may want a key or a User-Agent, which the setting `headers` can send"
                raise DownloadFailed(f"{_answer(response)}. {advice}")
            _require_success(response, timeout)
            return _content(response, deadline, most_bytes)

    return _with_retries(get, timeout)


def post(url: str, content: object, timeout: float) -> None:
    """Sends JSON, with the retries of a download. A redirect is not followed."""
    url = filled(url)

    def send() -> None:
        address = httpx.URL(url)
        with (
            httpx.Client(verify=_trusted(), proxy=_system_proxy(address), timeout=timeout) as client,
            client.stream("POST", address, json=content, headers=_OWN_HEADERS) as response,
        ):
            _require_success(response, timeout)

    _with_retries(send, timeout)


def filled(text: str) -> str:
    try:
        return with_secrets(text)
    except KeyError as unset:
        raise DownloadFailed(f"the variable {unset.args[0]} is not set") from None


def _with_retries(request: Callable[[], Result], timeout: float) -> Result:
    # At INFO, httpx logs each url whole.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    if fault := unusable_proxy():
        raise DownloadFailed(fault)
    number, asked_to_wait = one_try.get() or 0, 0.0
    while True:
        time.sleep(max(FIRST_PAUSE_SECONDS * (2**number - 1), asked_to_wait))
        try:
            return _tried(request, timeout)
        except TryAgain as failure:
            number, asked_to_wait = number + 1, max(failure.asked_to_wait, 0)
            if number == TRIES:
                raise DownloadFailed(str(failure)) from None
            if one_try.get() is not None:
                time.sleep(asked_to_wait)
                raise


def _tried(request: Callable[[], Result], timeout: float) -> Result:
    # No error is chained, since its own text may hold the url.
    try:
        return request()
    except (httpx.TimeoutException, TimeoutError):
        raise TryAgain(f"it took over {timeout:g} seconds (the timeout setting)") from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError):
        raise DownloadFailed("that is not a valid address") from None
    except (EOFError, zlib.error):
        raise TryAgain("the server's compressed reply was cut off or damaged") from None
    except httpx.HTTPError as error:
        if _is_certificate_error(error):
            raise DownloadFailed(
                "this machine does not trust the server's certificate. If your company issued it, add the "
                "company's certificate to the system's store, or name its file in the variable SSL_CERT_FILE"
            ) from None
        raise TryAgain(f"the connection failed ({type(error).__name__})") from None


def _answer(response: httpx.Response) -> str:
    return f"the server answered {response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}".strip()


def _require_success(response: httpx.Response, timeout: float) -> None:
    if response.is_success:
        return
    if response.status_code not in _WORTH_RETRYING:
        raise DownloadFailed(_answer(response))
    if (wait := _retry_after(response)) > timeout:
        raise DownloadFailed(
            f"{_answer(response)}, and asked for a wait of {wait:,.0f} seconds, which is longer than `timeout`"
        )
    raise TryAgain(_answer(response), wait)


def _is_certificate_error(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


@contextmanager
def _final_response(first: httpx.URL, headers: Mapping[str, str], timeout: float) -> Iterator[httpx.Response]:
    """Follows redirects here, because httpx would pass the user's headers on to any other host."""
    url, cookies = first, CookieJar()
    for _ in range(_MOST_REDIRECTS):
        sent, login = httpx.Headers(_OWN_HEADERS), None
        if _is_same_server(first, url):
            sent.update(headers)
            login = (first.username, first.password) if first.userinfo else None
        with (
            httpx.Client(verify=_trusted(), proxy=_system_proxy(url), cookies=cookies, timeout=timeout) as client,
            client.stream("GET", url, headers=sent, auth=login) as response,
        ):
            if response.next_request is None:
                yield response
                return
            url = response.next_request.url
    raise DownloadFailed(f"the server redirected it more than {_MOST_REDIRECTS} times")


def _is_same_server(first: httpx.URL, url: httpx.URL) -> bool:
    is_upgrade = (first.scheme, first.port, url.scheme, url.port) == ("http", None, "https", None)
    return first.host == url.host and (is_upgrade or (first.scheme, first.port) == (url.scheme, url.port))


def _trusted() -> ssl.SSLContext:
    """The certificates that the usual variables name, or else the public authorities and the system's own store."""
    try:
        if os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR"):
            return httpx.create_ssl_context()
    except OSError as error:
        raise DownloadFailed(f"the certificates that SSL_CERT_FILE names cannot be read ({error.strerror})") from None
    if sys.platform == "darwin":
        # Python by itself does not read the keychain.
        import truststore

        return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context = httpx.create_ssl_context()
    context.load_default_certs()
    return context


def _system_proxy(url: httpx.URL) -> str | None:
    """The proxy in the settings of Windows or macOS. Python overlooks it whenever the variable `no_proxy` is set."""
    named = urllib.request.getproxies_environment()
    if named.keys() & {"http", "https", "all"} or urllib.request.proxy_bypass_environment(url.host, named):  # type: ignore[attr-defined]
        return None  # httpx follows these variables itself.
    for system in ("registry", "macosx_sysconf"):
        proxies: dict[str, str] = getattr(urllib.request, f"getproxies_{system}", dict)()
        if proxies:
            is_exempt = getattr(urllib.request, f"proxy_bypass_{system}")(url.host)
            return None if is_exempt else proxies.get(url.scheme)
    return None


def _retry_after(response: httpx.Response) -> float:
    """The seconds that a server asks us to wait. It may give a number or a date."""
    written = response.headers.get("retry-after", "").strip()
    if written.isdecimal():
        return float(written)
    with suppress(ValueError):
        when = parsedate_to_datetime(written)
        return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    return 0.0


def _content(response: httpx.Response, deadline: float, most_bytes: int) -> bytes | None:
    if int(response.headers.get("content-length", 0)) > most_bytes:
        return None
    is_compressed = response.headers.get("content-encoding", "").lower() in ("gzip", "x-gzip", "deflate")
    content = bytearray()
    for chunk in _unpacked(response.iter_raw()) if is_compressed else response.iter_bytes():
        content += chunk
        if len(content) > most_bytes:
            return None
        if time.monotonic() > deadline:
            raise TimeoutError
    return bytes(content)


def _unpacked(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """httpx would unpack a reply that was cut off without complaint, and the input would lose its last rows."""
    gzip_or_zlib = zlib.MAX_WBITS | 32
    stream = zlib.decompressobj(gzip_or_zlib)
    for chunk in chunks:
        while chunk:
            if stream.eof:  # Several gzip streams may follow one another.
                stream = zlib.decompressobj(gzip_or_zlib)
            yield stream.decompress(chunk, _CHUNK_BYTES)
            chunk = stream.unused_data if stream.eof else stream.unconsumed_tail
    yield stream.flush()
    if not stream.eof:
        raise EOFError
