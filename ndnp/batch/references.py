"""The path that a reference in a manifest, a METS file or a bag leads to."""

import posixpath
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from urllib.parse import unquote

from ndnp.batch.values import quoted
from ndnp.problems import IngestError, error

MAX_REFERENCE = 1024
_ABSOLUTE = re.compile(r"/|[A-Za-z][A-Za-z0-9+.-]*:")
_CODE_PAGES = ("cp850", "cp1252", "cp437", "cp852", "cp1250")
_ASSUMED_CODE_PAGES = ("cp437", "latin-1")
"""A zip's names are unpacked as the first, and a tar's as the second, unless they are in UTF-8."""


def referenced_path(
    reference: str, base: str = "", *, top: str = "", literal: bool = False, any_name: bool = False
) -> str:
    """The path, relative to the data directory, that a file in its subdirectory `base` refers to.

    `top` is that directory's own path, by way of which a reference may go up and come back.
    With `literal`, a percent sign is part of the name. With `any_name`, so is a control character, since a
    bag lists every file. The error has no place: the caller knows it.
    """
    text = re.sub(r"^file:(//(?=\.))?", "", reference.strip(), flags=re.IGNORECASE)
    text = (text if literal else unquote(text)).replace("\\", "/")
    path = posixpath.normpath(posixpath.join(base, text))
    if path.startswith("../"):
        path = _come_back(path, top)
    if _ABSOLUTE.match(text) or path.partition("/")[0] == "..":
        cause = f"the reference {quoted(reference)} leads outside the batch"
        remedy = "Put the file inside the batch, and refer to it by a relative path."
        raise IngestError(error("outside-batch", cause, remedy))
    forbidden = r"\0" if any_name else r"[\0-\x1f\x7f]"
    if path == (base or ".") or len(path) > MAX_REFERENCE or re.search(forbidden, path):
        remedy = "Write the file's path, relative to the file that refers to it."
        raise IngestError(error("bad-reference", f"the reference {quoted(reference)} names no file", remedy))
    return path


def _come_back(path: str, top: str) -> str:
    """Shorten a path that leaves `top` and returns, as `../data/a` does if `top` ends in `data`."""
    parts, above = path.split("/"), top.split("/")[1:]
    ups = parts.count("..")
    if list(map(folded, parts[ups : 2 * ups])) == list(map(folded, above[-ups:])) and len(above) >= ups:
        return "/".join(parts[2 * ups :]) or "."
    return path


def folded(name: str) -> str:
    """The same for names that differ only in case, or in how their accents are composed."""
    return unicodedata.normalize("NFC", name).casefold()


def garbled_spellings(name: str) -> Iterator[str]:
    """Yield what a name can become in an archive that does not say which code page its names are in."""
    if name.isascii():
        return
    for written, read in product(_CODE_PAGES, _ASSUMED_CODE_PAGES):
        with suppress(UnicodeError):
            yield unicodedata.normalize("NFC", name).encode(written).decode(read)
