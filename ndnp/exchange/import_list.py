"""An import: a JSON Lines file that names one batch a line."""

import json
import re
import unicodedata
from dataclasses import dataclass
from typing import Any
from urllib.parse import urljoin, urlsplit

from ndnp.ids import batch_name
from ndnp.problems import IngestError, Problem, error
from ndnp.text import LINE_END, UNDECODED, decode

MAX_BYTES = 16 << 20
KEYS = ("url", "name", "sha256", "on_collision", "callback_url")

_EXAMPLE = 'Write one JSON object a line, as in {"url": "https://example.org/batch_oru_alder_ver01.tar.gz"}.'
_URL = r"(?i)https?://[^\x00-\x1f\\]{1,8000}", "a URL that begins with http:// or https://"
_FORMS = {
    "url": _URL,
    "callback_url": _URL,
    "sha256": (r"[0-9a-f]{64}", "64 hexadecimal digits"),
    "on_collision": ("fail|skip|replace", "fail, skip or replace"),
}


@dataclass(frozen=True, slots=True)
class Line:
    """A bad line keeps the values that were sound, so that it can be named and its callback told."""

    number: int
    url: str | None = None
    name: str | None = None
    sha256: str | None = None
    on_collision: str | None = None
    callback_url: str | None = None
    problems: tuple[Problem, ...] = ()


def read_lines(data: bytes, file: str, base_url: str | None = None) -> list[Line]:
    """Read an import's lines, whose URLs may be relative. It raises only if the whole file is wrong."""
    if len(data) > MAX_BYTES:
        raise IngestError(error("bad-import", f"larger than {MAX_BYTES >> 20} MiB", _EXAMPLE, file))
    text = decode(data, file)
    if "\0" in text:
        raise IngestError(error("bad-import", "not a text file", _EXAMPLE, file))
    if re.match(r"\s*+(\[|<|\{\s*[\r\n])", text):
        raise IngestError(error("bad-import", "not JSON Lines, but one document", _EXAMPLE, file))
    numbered = enumerate((line.strip().lstrip("\ufeff") for line in LINE_END.split(text)), 1)
    lines = [_line(number, line, file, base_url) for number, line in numbered if line]
    if not lines:
        raise IngestError(error("bad-import", "names no batch", _EXAMPLE, file))
    return lines


def _line(number: int, text: str, file: str, base_url: str | None) -> Line:
    values, causes = {}, []
    try:
        fields = _object(text)
    except ValueError as reason:
        return Line(number, problems=(error("bad-line", str(reason), _EXAMPLE, file, number),))
    for key, value in fields.items():
        try:
            if key not in KEYS:
                raise ValueError(f"{key[:50]!r} is not one of {', '.join(KEYS)}")
            if value not in (None, ""):
                values[key] = _value(key, value, base_url)
        except ValueError as reason:
            causes.append(str(reason))
    if not fields.get("url"):
        causes.append("it has no url")
    remedy = "Correct the line, and import the file again."
    return Line(number, **values, problems=tuple(error("bad-line", c, remedy, file, number) for c in causes))


def _object(text: str) -> dict[str, Any]:
    if UNDECODED.search(text):
        raise ValueError("it is not UTF-8: save the file as UTF-8")
    try:
        fields = json.loads(text, object_pairs_hook=_unrepeated)
    except json.JSONDecodeError as reason:
        raise ValueError(f"it is not JSON: {reason.msg.lower()}, at column {reason.colno}") from None
    except RecursionError:
        fields = None
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    return fields


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("it has a key twice")
    return fields


def _value(key: str, value: object, base_url: str | None) -> str:
    """A message never repeats a URL, which could hold a password."""
    if not isinstance(value, str) or UNDECODED.search(value):
        raise ValueError(f"{key} must be text")
    text = value.strip()
    if key == "name":
        try:
            return batch_name(unicodedata.normalize("NFC", text))
        except IngestError as refusal:
            raise ValueError(refusal.problems[0].cause) from None
    text = _absolute(text, base_url) if key.endswith("url") else text.lower()
    pattern, form = _FORMS[key]
    if not re.fullmatch(pattern, text):
        raise ValueError(f"{key} must be {form}")
    return text


def _absolute(url: str, base_url: str | None) -> str:
    """Return the URL made absolute, or an empty string if it has no host."""
    try:
        url = urljoin(base_url or "", url) if url else ""
        return url if urlsplit(url).hostname else ""
    except ValueError:
        return ""
