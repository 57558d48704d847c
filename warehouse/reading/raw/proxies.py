"""The proxies that the environment names."""

import urllib.request

_USABLE = ("http", "https", "socks5", "socks5h")


def unusable_proxy() -> str | None:
    """Why httpx would fail on the proxy variables, as it does even for an address that `no_proxy` exempts."""
    named = urllib.request.getproxies_environment()
    if "*" in map(str.strip, named.get("no", "").split(",")):
        return None
    for use in ("http", "https", "all"):
        scheme, has_scheme, _ = named.get(use, "").partition("://")
        if has_scheme and scheme.lower() not in _USABLE:
            return (
                f"the variable {use.upper()}_PROXY names a {scheme} proxy, which catre cannot use. "
                "Unset it, or give one that starts with http://, https:// or socks5://"
            )
    return None


def is_behind_socks(host: str) -> bool:
    named = urllib.request.getproxies_environment()
    is_exempt = urllib.request.proxy_bypass_environment(host, named)  # type: ignore[attr-defined]
    return not is_exempt and any(named.get(use, "").lower().startswith("socks") for use in ("http", "https"))
