"""Downloading an input from its `url`, with retries. No message from here holds a password, a key or a header."""

import logging
import os
import ssl
import sys
import time
import urllib.request
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.cookiejar import CookieJar

import httpx

from catre import __version__
from catre.warehouse.reading.raw.proxies import unusable_proxy

TRIES = 3
FIRST_PAUSE_SECONDS = 0.5
_MOST_REDIRECTS = 20
_WORTH_RETRYING = (408, 425, 429, *range(500, 600))
_OWN_HEADERS = {"User-Agent": f"catre/{__version__}", "Accept-Encoding": "gzip"}
_CHUNK_BYTES = 1 << 20


class DownloadFailed(Exception):
    """Its text says why, in words that are safe to show."""


def download(url: str, headers: Mapping[str, str], timeout: float, most_bytes: int) -> bytes | None:
    """The content at `url`, or None if there are more than `most_bytes` of it. `timeout` is seconds for each try."""
    # At INFO, httpx logs each url whole.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    if fault := unusable_proxy():
        raise DownloadFailed(fault)
    asked_to_wait = 0.0
    for attempt in range(TRIES):
        time.sleep(max(FIRST_PAUSE_SECONDS * (2**attempt - 1), asked_to_wait))
        asked_to_wait = 0.0
        try:
            deadline = time.monotonic() + timeout
            with _final_response(httpx.URL(url), headers, timeout) as response:
                if response.is_success:
                    return _content(response, deadline, most_bytes)
            reason = f"the server answered {response.status_code} {response.reason_phrase}".strip()
            if response.status_code in (401, 403):
                reason += ". It may want a key or a User-Agent, which the setting `headers` can send"
            if response.status_code not in _WORTH_RETRYING:
                break
            if (asked_to_wait := _retry_after(response)) > timeout:
                reason += f", and asked for a wait of {asked_to_wait:,.0f} seconds, which is longer than `timeout`"
                break
        except (httpx.TimeoutException, TimeoutError):
            reason = f"it took over {timeout:g} seconds (the timeout setting)"
        except (httpx.InvalidURL, httpx.UnsupportedProtocol, ValueError):
            reason = "that is not a valid address"
            break
        except (EOFError, zlib.error):
            reason = "the server's compressed reply was cut off or damaged"
        except httpx.HTTPError as error:
            if _is_certificate_error(error):
                reason = (
                    "this machine does not trust the server's certificate. If your company issued it, add the "
                    "company's certificate to the system's store, or name its file in the variable SSL_CERT_FILE"
                )
                break
            # The error's own text may hold the url.
            reason = f"the connection failed ({type(error).__name__})"
    raise DownloadFailed(reason)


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
