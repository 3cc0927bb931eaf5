"""Read any XML file safely: within limits, in any honest encoding, with no entities, DTD or network."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from lxml import etree

from ndnp.problems import IngestError, Problem, error
from ndnp.text import character_set

MAX_FILE_BYTES = 64 * 2**20
# A tree costs about 200 bytes for each tag or attribute, so size alone does not bound memory.
MAX_MARKUP = 4_000_000
MAX_DEPTH = 256  # libxml2's own limit, while huge_tree is off

# For bytes from `to_utf8` or a `Stream`, which hold no DTD and so can declare no entity.
PARSER_OPTIONS: dict[str, Any] = {
    # With False, iterparse stops at an undefined entity such as &nbsp; and does not say why.
    "resolve_entities": "internal",
    "load_dtd": False,
    "no_network": True,
    "huge_tree": False,
    "remove_comments": True,
    "remove_pis": True,
}

_CHUNK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What Windows calls Latin-1 has dashes and quotation marks where Latin-1 has unused controls.
_WINDOWS_LATIN_1 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)}
_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf|\s)*+<\?xml\s[^>]*+>")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([^"']{1,40})["']""")
_BEFORE_ROOT = re.compile(rb"(?:\s++|<!--.*?-->|<\?(?!xml\s).*?\?>)*+", re.DOTALL)
_UNFINISHED_PROLOG = re.compile(rb"(?:<(?:[?!][^>]*+)?)?")
_BARE_DOCTYPE = re.compile(rb"""<!DOCTYPE(?:[^"'\[>]++|"[^"]*+"|'[^']*+')*+(?:\[\s*+\]\s*+)?>""")
_ROOT = re.compile(rb"""<(?P<name>[^\s/>]++)(?:[^"'/>]++|"[^"<]*+"|'[^'<]*+')*+(?P<empty>/)?>""")
_AGAIN = "Restore the file from the delivery, or ask its supplier for a sound copy."


def unreadable(failure: OSError, file: object) -> Problem:
    if isinstance(failure, FileNotFoundError | NotADirectoryError):
        return error("missing-file", "the file is missing", _AGAIN, file)
    remedy = "Make sure that this user may read it, and that its disk is sound."
    return error("unreadable-file", f"cannot be read: {failure.strerror or failure}", remedy, file)


@contextmanager
def open_file(path: Path, file: str | None = None) -> Iterator[BinaryIO]:
    """Open a regular file. `file` is what problems call it."""
    try:
        # Opening a named pipe would otherwise wait for a writer.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as source:
            if not stat.S_ISREG(os.fstat(source.fileno()).st_mode):
                raise IngestError(error("unreadable-file", "is not a regular file", _AGAIN, file or path))
            yield source
    except OSError as failure:
        raise IngestError(unreadable(failure, file or path)) from failure


def read_file(path: Path, file: str | None = None) -> bytes:
    return read_with_status(path, file)[0]


def read_with_status(path: Path, file: str | None = None) -> tuple[bytes, os.stat_result]:
    """Return a file's content, and its status from just before, which costs a share no further call."""
    with open_file(path, file) as source:
        status = os.fstat(source.fileno())
        _check_size(status.st_size, file or str(path))
        return source.read(), status


def parse(data: bytes, file: str, *, comments: bool = False) -> etree._Element:
    """Parse a whole document. Keep its `comments` if it is to be written again."""
    options: dict[str, Any] = PARSER_OPTIONS | {"remove_comments": not comments}
    parser = etree.XMLParser(encoding="utf-8", collect_ids=False, **options)
    data = to_utf8(data, file)
    try:
        root: etree._Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as failure:
        raise IngestError(_malformed(failure, file, _breaks_off(data, data))) from failure
    return root


def to_utf8(data: bytes, file: str) -> bytes:
    """Return the document in UTF-8, with no byte-order mark, declaration or DOCTYPE. No line moves."""
    _check_size(len(data), file)
    data = _without_prolog(_Decoder(data, file).to_utf8(data, final=True), file)
    if len(data) > MAX_MARKUP and data.count(b"<") + data.count(b"=") > MAX_MARKUP:
        raise _past_limit(f"has more than {MAX_MARKUP:,} tags and attributes", file)
    return data


class Stream:
    """What `to_utf8` gives, a piece at a time, for `etree.iterparse`. A stream may be of any size."""

    def __init__(self, source: BinaryIO, file: str) -> None:
        self._source = source
        head = source.read(_CHUNK)
        self._decoder = _Decoder(head, file)
        self._file = file
        self._head = self._tail = _without_prolog(self._decoder.to_utf8(head, final=False), file)
        self._ready = memoryview(self._head)

    def read(self, size: int = _CHUNK, /) -> bytes:
        if not self._ready:
            chunk = self._source.read(_CHUNK)
            text = self._decoder.to_utf8(chunk, final=not chunk)
            self._ready, self._tail = memoryview(text), self._tail[-1000:] + text
        piece, self._ready = self._ready[:size], self._ready[size:]
        return bytes(piece)

    def malformed(self, failure: etree.XMLSyntaxError) -> Problem:
        """Say why a parser of this stream failed. The stream cannot be read after that."""
        has_ended = not self._ready and not self._source.read(1)
        return _malformed(failure, self._file, has_ended and _breaks_off(self._head, self._tail))


def _breaks_off(head: bytes, tail: bytes) -> bool:
    """Whether a document that is not well-formed ends before its root element does."""
    root = _ROOT.match(head, _first_tag(head))
    if root is None:
        return b">" not in head[_first_tag(head) :]
    return not root["empty"] and not re.search(rb"</%s\s*>" % re.escape(root["name"]), tail)


def _cut_short(file: str, line: int | None) -> Problem:
    remedy = "Copy it again from the delivery, or wait for the copy to end."
    return error("bad-xml", "is cut short: it ends before its XML does", remedy, file, line)


def _malformed(failure: etree.XMLSyntaxError, file: str, breaks_off: bool) -> Problem:
    message = re.sub(r",? (line \d+, column \d+|(use|try) XML_PARSE_HUGE).*", "", failure.msg, flags=re.S)
    line = failure.lineno or None
    if "Excessive depth" in message:
        return _past_limit(f"is nested more than {MAX_DEPTH} elements deep", file, line).problems[0]
    if "XML_PARSE_HUGE" in failure.msg:
        return _past_limit("holds a value of more than 10 MB", file, line).problems[0]
    if breaks_off:
        return _cut_short(file, line)
    return error("bad-xml", f"is not well-formed XML: {message.strip()}", _AGAIN, file, line)


def local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _check_size(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        raise _past_limit(f"is larger than {MAX_FILE_BYTES // 2**20} MiB", file)


def _past_limit(cause: str, file: str, line: int | None = None) -> IngestError:
    remedy = "No real file comes near this limit. Check that it is the right file, and replace it."
    return IngestError(error("past-limit", cause, remedy, file, line))


def _without_prolog(data: bytes, file: str) -> bytes:
    """Blank the declaration and DOCTYPE, since libxml2 expands entities in attributes whatever it is told."""
    declaration = _DECLARATION.match(data)
    data = _blank(data, 0, declaration.end()) if declaration else data.removeprefix(codecs.BOM_UTF8)
    if doctype := _BARE_DOCTYPE.match(data, _first_tag(data)):
        data = _blank(data, *doctype.span())
    start = _first_tag(data)
    line = data.count(b"\n", 0, start) + 1
    if data.startswith(b"<!DOCTYPE", start):
        cause = "has a DOCTYPE that declares entities or other rules, and these are never read"
        remedy = "Remove the DOCTYPE, and write out any entities that the file uses."
        raise IngestError(error("xml-doctype", cause, remedy, file, line))
    if start == len(data) and not declaration:
        raise IngestError(error("bad-xml", "is empty", _AGAIN, file))
    if _UNFINISHED_PROLOG.fullmatch(data, start):
        raise IngestError(_cut_short(file, line))
    if not re.match(rb"<[^!?\0]", data[start : start + 2]):
        raise IngestError(
            error("bad-xml", "is not XML: it does not begin with an element", _AGAIN, file, line)
        )
    return data


def _first_tag(data: bytes) -> int:
    return before.end() if (before := _BEFORE_ROOT.match(data)) else 0


def _blank(data: bytes, start: int, end: int) -> bytes:
    return b"".join((data[:start], b"\n" * data.count(b"\n", start, end), memoryview(data)[end:]))


class _Decoder:
    """Decodes by the byte-order mark, or else the declaration, and refuses bytes that contradict it."""

    def __init__(self, head: bytes, file: str) -> None:
        self._file = file
        self._line = 1
        self._name, self._claim = self._encoding(head)
        self._codec = self._lookup()
        self._decoder = codecs.getincrementaldecoder(self._codec)()
        self._may_be_utf8 = not self._codec.startswith("utf")

    def to_utf8(self, data: bytes, *, final: bool) -> bytes:
        if self._may_be_utf8 and not data.isascii():
            self._may_be_utf8 = False
            self._refuse_utf8(data, final)
        try:
            text = self._decoder.decode(data, final)
        except UnicodeDecodeError as failure:
            before = failure.object[: failure.start].decode(self._codec, "replace")
            if failure.end == len(failure.object) and re.search("end of data|truncated", failure.reason):
                raise IngestError(_cut_short(self._file, self._line + before.count("\n"))) from failure
            found = f"byte 0x{failure.object[failure.start]:02X} is not valid {self._name}"
            raise self._contradiction(found, self._line + before.count("\n")) from failure
        if self._codec == "iso8859-1":
            text = text.translate(_WINDOWS_LATIN_1)
        if not final:
            self._line += text.count("\n")
        return data if self._codec == "utf-8" else text.encode()

    @staticmethod
    def _encoding(head: bytes) -> tuple[str, str]:
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name.upper(), f"has the byte-order mark of {name.upper()}"
        if head[:4].count(0) == 2:
            return "UTF-16-LE" if head[0] else "UTF-16-BE", "begins in UTF-16"
        if (declaration := _DECLARATION.match(head)) and (found := _ENCODING.search(declaration[0])):
            name = found[1].decode("ascii", "replace")
            return name, f"declares the encoding {name}"
        return "UTF-8", "declares no encoding, which means UTF-8"

    def _lookup(self) -> str:
        try:
            codec = character_set(self._name)
        except (LookupError, ValueError):
            raise self._contradiction("no such encoding is known", 1) from None
        if self._claim.startswith("declares") and "<?xml".encode(codec)[-5:] != b"<?xml":
            raise self._contradiction(f"its bytes are not {self._name}", 1)
        return codec

    def _refuse_utf8(self, data: bytes, final: bool) -> None:
        """Refuse UTF-8 that claims a legacy encoding, in which text is all but never UTF-8 by chance."""
        try:
            text = codecs.getincrementaldecoder("utf-8")().decode(data, final)
        except UnicodeDecodeError:
            return
        if first := re.search(r"[^\0-\x7f]", text):
            line = self._line + text.count("\n", 0, first.start())
            raise self._contradiction(f"its bytes are UTF-8, as in {first[0]!r}", line)

    def _contradiction(self, found: str, line: int) -> IngestError:
        remedy = 'Make the first line\'s encoding="…" name the real encoding, or save the file as UTF-8.'
        return IngestError(error("bad-encoding", f"{self._claim}, but {found}", remedy, self._file, line))
