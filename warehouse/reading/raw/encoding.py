"""Which encoding a text file is in."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_OTHER_SCRIPTS = "cp1251 for Cyrillic, gbk or big5 for Chinese, cp932 for Japanese and cp949 for Korean"
_USUAL_LETTERS = "àáâãäåçèéêëíîïñóôõöøùúûüæœß"
_USUAL_MARKS = "\xa0–—‘’“”•€£©®°§"
_SAMPLE_BYTES = 1_000_000


class UnknownEncoding(UnicodeError):
    """Its message says why no guess would be safe."""


def detect_encoding(content: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is only a guess."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, False
    start = content[:2000]
    if start.count(0) > len(start) / 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"), False
    if content.isascii() or _is_utf8(content):
        return "utf-8", False
    return _legacy_encoding(content), True


def _is_utf8(content: bytes) -> bool:
    """Decodes a piece at a time, since a large file as one string would take up to four times its size."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _SAMPLE_BYTES):
            decoder.decode(content[start : start + _SAMPLE_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def _legacy_encoding(content: bytes) -> str:
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    sample = content[start : start + _SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", errors="replace")
    if 0 < (stray := as_utf8.count("\ufffd")) < len(re.findall(r"[^\x00-\x7f]", as_utf8)) - stray:
        line = content.count(b"\n", 0, start) + as_utf8.count("\n", 0, as_utf8.index("\ufffd")) + 1
        raise UnknownEncoding(f"it is UTF-8, but line {line} has a byte that is not.")
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) / 2:
        # These code pages read one another's bytes without complaint, and detectors often pick the wrong one.
        raise UnknownEncoding(f"it is neither UTF-8 nor in a Western code page. Windows uses {_OTHER_SCRIPTS}.")
    # A few accents are too little for a statistical detector, so take the Western code page that reads best.
    return min(_WESTERN, key=lambda encoding: _oddness(sample.decode(encoding, errors="replace")))


def _oddness(text: str) -> int:
    odd = 0
    for match in re.finditer(r"[^\x00-\x7f]", text):
        letter, before, after = match[0], text[match.start() - 1 : match.start()], text[match.end() : match.end() + 1]
        if letter.lower() in _USUAL_LETTERS:
            odd += (letter.isupper() and before.islower()) or not (before.isalpha() or after.isalpha())
        else:
            odd += letter not in _USUAL_MARKS or (letter not in "’\xa0" and before.isalpha() and after.isalpha())
    return odd
