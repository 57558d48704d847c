"""The peril codes of OED, the Open Exposure Data standard, and which of a hazard's perils each one covers."""

import re
from collections.abc import Callable, Collection

from catre.errors import some
from catre.settings.names import ALL_PERILS

_GROUPS = {
    "QQ1": "QEQ QFF QTS QSL QLS QLF",
    "WW1": "WTC WEC WSS",
    "WW2": "WTC WEC",
    "OO1": "ORF OSF",
    "XX1": "XSL XTD XHL XLT",
    "ZZ1": "ZSN ZIC ZFZ ZST",
    "XZ1": "XSL XTD XHL XLT ZSN ZIC ZFZ ZST",
    "BB1": "BBF BSK",
    "MM1": "MNT MTR",
    "VV1": "VVA VVE VVL",
    "GG1": "XCH",
    "CC1": "CSB CPD",
    "PP1": "PNF",
}
_NAMES = {
    "QEQ": "earthquake|quake|eq",
    "QTS": "tsunami",
    "WTC": "hurricane|tropical cyclone|typhoon|named storm|tc|hu",
    "WEC": "extra ?tropical cyclone|european windstorm",
    "WSS": "(?:storm )?surge",
    "WW2": "wind(?:storm)?|ws",
    "OO1": "(?:inland )?flood(?:ing)?",
    "XX1": "(?:severe )?convective storm|severe (?:thunder)?storm|scs",
    "XTD": "tornado",
    "XHL": "hail",
    "ZST": "winter(?: storm)?",
    "ZFZ": "freeze",
    "BBF": "wildfire|bushfire",
    "BFR": "fire",
    "MM1": "terror(?:ism)?",
    "VV1": "volcano|volcanic(?: eruption| activity)?",
    "CC1": "cyber",
    "PP1": "pandemic",
    "SSD": "subsidence",
}
_CODES = {*_GROUPS, *" ".join(_GROUPS.values()).split(), "BFR", "SSD", "SBU"}


def _members(code: str) -> set[str]:
    return set(_GROUPS.get(code, code).split())


def _codes_of(peril: str) -> set[str]:
    """The single codes that a peril's name or code stands for. Empty if it is not recognised."""
    if peril.upper() in _CODES:
        return _members(peril.upper())
    return _members(next((code for code, names in _NAMES.items() if re.fullmatch(f"(?:{names})s?", peril)), ""))


def perils_meant(
    names: list[str], modelled: Collection[str], label: Callable[[str], str]
) -> tuple[list[str], str | None]:
    """A treaty's perils with its OED codes turned into the `modelled` perils, and any doubt about them.

    >>> perils_meant(["ww1"], ["earthquake", "hurricane"], str.lower)
    (['hurricane'], None)
    """
    if "aa1" in names:
        return [ALL_PERILS], None
    codes = [name.upper() for name in names if name.upper() in _CODES]
    if not codes or set(names) <= set(modelled):
        return names, None
    plain = [name for name in names if name.upper() not in _CODES]
    if set(modelled) <= {ALL_PERILS}:
        return plain or [ALL_PERILS], "The losses name no perils, so all of them count against this cover."
    wanted = {member for code in codes for member in _members(code)}
    gathered = set(map(label, wanted))
    covered = [peril for peril in modelled if peril in gathered or _codes_of(peril) & wanted]
    if not covered:
        return names, None
    gathers_a_code = {label(code) for code in _CODES}
    unsettled = [peril for peril in modelled if peril not in plain and peril not in gathers_a_code]
    unclear = [peril for peril in unsettled if not _codes_of(peril) or (peril in covered and _codes_of(peril) - wanted)]
    doubt = (
        f"This was taken to cover {some(sorted(covered))}, but the codes do not settle {some(sorted(unclear))}. "
        "Write the perils' names, or list each one's codes under [perils]."
    )
    return sorted({*plain, *covered}), doubt if unclear else None
