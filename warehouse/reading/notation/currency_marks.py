"""The signs, codes and names by which a cell, a header or a title gives a currency."""

import re
from functools import lru_cache

import polars as pl

DOLLAR = "$"
"""A dollar of no stated country. The workspace's currency decides which it is."""
# ISO 4217, without those that are common words: ALL, CUP, MOP, SOS and TOP. A currency column may give any code.
_CODES = (
    "AED AFN AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP "
    "CNY COP CRC CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR "
    "ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK "
    "MNT MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RMB RON RSD RUB RWF "
    "SAR SBD SCR SDG SEK SGD SHP SLE SRD SSP STN SYP SZL THB TJS TMT TND TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND "
    "VUV WST XAF XCD XOF XPF YER ZAR ZMW"
).replace(" ", "|")
_IN_ANY_CASE = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|rmb|inr|mxn|brl|sek|nok|dkk|zar|hkd|sgd"
"""These codes are recognised in any case. The others must be in capitals, since Ron and Try are not currencies."""
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "￥": "JPY", "₹": "INR", "₩": "KRW", "₽": "RUB", "₣": "CHF", "$": DOLLAR}
_DOLLARS = {
    **dict.fromkeys(["us", "u.s."], "USD"),
    **dict.fromkeys(["c", "ca", "can", "canadian"], "CAD"),
    **dict.fromkeys(["a", "au", "aus", "australian"], "AUD"),
    **dict.fromkeys(["nz", "new zealand"], "NZD"),
    "hk": "HKD",
    "s": "SGD",
    "nt": "TWD",
    "r": "BRL",
    "mx": "MXN",
}
_NAMES = {"euro": "EUR", "euros": "EUR", "sterling": "GBP", "pounds": "GBP", "yen": "JPY", "rmb": "CNY", "": DOLLAR}
_WORD_ENDS = r"(?=(?i:mm?|mn|k|bn)?(?![A-Za-z]))"
MARK = (
    rf"(?<![A-Za-z])(?i:(?:{'|'.join(map(re.escape, _DOLLARS))})(?:\$| dollars?\b)|us \$)"
    rf"|(?<![A-Za-z])(?:{_CODES}|(?i:{_IN_ANY_CASE}|euros?(?! [a-z])|sterling|pounds|yen|dollars?)){_WORD_ENDS}"
    rf"|(?<=[a-z])(?:{_CODES}){_WORD_ENDS}|[{''.join(_SIGNS)}]"
)
_MARK = re.compile(MARK)


def _code(mark: str) -> str:
    word = re.sub(r" ?(?:\$|dollars?)$", "", mark.lower())
    return _SIGNS.get(mark) or _DOLLARS.get(word) or _NAMES.get(word) or mark.upper()


@lru_cache(maxsize=4096)
def currencies_in(text: str) -> tuple[str, ...]:
    """A bare dollar sign counts only where nothing says more.

    >>> currencies_in("Limit (€m)"), currencies_in("$5m CAD"), currencies_in("LossUSD"), currencies_in("$5")
    (('EUR',), ('CAD',), ('USD',), ('$',))
    """
    codes = tuple(dict.fromkeys(map(_code, _MARK.findall(text))))
    return tuple(code for code in codes if code != DOLLAR) or codes


def currency_named(text: str) -> str | None:
    """What a cell of a currency column stands for."""
    if len(codes := currencies_in(text)) == 1:
        return codes[0]
    return text.upper() if re.fullmatch("[A-Za-z]{3}", text) else None


def with_marks_as(text: str, sign: str) -> str:
    return _MARK.sub(sign, text)


def take_marks(amounts: pl.Series) -> tuple[pl.Series, pl.Series | None]:
    """The amounts with each currency's mark as a dollar sign, and each one's currency. None where no cell has one."""
    if not amounts.str.contains(r"[^-+0-9., ]").any():
        return amounts, None
    shapes = amounts.str.replace_all(r"[0-9][0-9.,]*", "0")
    codes = {shape: found[0] for shape in shapes.drop_nulls().unique() if len(found := currencies_in(shape)) == 1}
    if not codes:
        return amounts, None
    marks = shapes.replace_strict(codes, default=None, return_dtype=pl.String)
    written = sorted({mark for shape in codes for mark in _MARK.findall(shape)}, key=len, reverse=True)
    plain = amounts.str.replace_all("|".join(map(pl.escape_regex, written)), "$$")
    return plain.zip_with(marks.is_not_null(), amounts), marks
