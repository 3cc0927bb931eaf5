"""Text files as editors and spreadsheets save them. Every reader of one learns its encoding here."""

import codecs
import re
import unicodedata
from pathlib import Path

from ndnp.problems import IngestError, Problem, error, warning

SAVE_AGAIN = "Save it as text in UTF-8; from a spreadsheet, as tab-separated text or CSV."
INVISIBLE = re.compile("[\u200b\u2060\ufeff]")
CURLY_QUOTES = tuple("“”„‘’«»")
LINE_END = re.compile(r"\r{0,2}\n|\r")
"""`str.splitlines` also splits at characters that a name or a value may hold."""
UNDECODED = re.compile("[\ud800-\udfff]")
"""What `decode` leaves of a byte that is not UTF-8."""

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def evident_encoding(data: bytes) -> str | None:
    """The encoding that the first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def character_set(name: str) -> str:
    """Return Python's name for a declared encoding, or raise LookupError or ValueError."""
    codec = codecs.lookup(name).name
    # Python also has codecs that are not character sets, such as base64 and unicode_escape.
    if not re.match(r"utf-(8|16|32)|ascii|iso8859|cp\d|mac|koi|euc|gb|big5|shift|tis", codec):
        raise LookupError(codec)
    return codec


def decode(data: bytes, file: object, declared: str = "utf-8") -> str:
    """Decode a text file.

    Bytes that are not UTF-8 are kept as `UNDECODED`, so that only their own line need be refused.
    """
    encoding = evident_encoding(data) or declared
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as failure:
        line = data[: failure.start].decode(encoding, "replace").count("\n") + 1
        cause = f"it is not whole {encoding.upper()}"
        raise IngestError(error("bad-encoding", cause, SAVE_AGAIN, file, line)) from None
    # Some Windows programs end a file with Ctrl-Z.
    return text.removeprefix("\ufeff").rstrip("\x1a")


def decode_or_guess(data: bytes, file: Path) -> tuple[str, list[Problem]]:
    """The composed text of a file that a person wrote, with a warning if its encoding is a guess."""
    text, problems = decode(data, file), []
    if undecoded := UNDECODED.search(text):
        line = len(LINE_END.findall(text, 0, undecoded.start())) + 1
        if _has_utf8(data):
            cause = "it is neither whole UTF-8 nor Windows-1252"
            raise IngestError(error("bad-encoding", cause, SAVE_AGAIN, file, line))
        text = data.decode("cp1252", "replace").rstrip("\x1a")
        cause = "it is not UTF-8, and was read as Windows-1252"
        remedy = f"Check its accented letters. If they are wrong: {SAVE_AGAIN}"
        problems.append(warning("bad-encoding", cause, remedy, file, line))
    if _CONTROL.search(text):
        raise IngestError(error("not-text", "it is not plain text", SAVE_AGAIN, file))
    return unicodedata.normalize("NFC", INVISIBLE.sub("", text)), problems


def _has_utf8(data: bytes) -> bool:
    return not data.decode(errors="ignore").isascii()
