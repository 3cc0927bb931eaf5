"""Where a batch begins, what it is called and which file is its manifest; or what a directory is instead."""

import difflib
import os
import re
import shlex
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ndnp.batch.listings import entries
from ndnp.batch.values import quoted
from ndnp.ids import awardee_code, batch_name
from ndnp.problems import IngestError, Problem, error
from ndnp.xml import open_file, unreadable

# In order of preference: validation writes a signed copy of the manifest under a numbered name.
MANIFEST_NAMES = ("batch_1.xml", "BATCH_1.xml", "batchfile_1.xml", "batch_2.xml", "BATCH_2.xml", "batch.xml")


NOT_NDNP = "not in the form that NDNP prescribes"
CONVERT = "Only NDNP batches can be loaded. Ask the supplier for one, or convert the delivery to that form."
OCR_ONLY = re.compile(r"[a-z]{0,3}\d{8,10}/\d{4}/\d\d/\d\d/ed-\d+/seq-\d+/ocr\.(txt|xml)")
"""A file's path in one of the Library of Congress's OCR archives."""

_NAME = re.compile(r"batch_(?P<awardee>[^\W_][^_]*)_.+?(?P<version>_ver\d\d+)?")
_FIRST_TAG = re.compile(rb"(?:[^<]++|<!--.*?-->|<[?!](?!--))*+<(?:[\w.-]+:)?(\w+)", re.DOTALL)
_MOST_SEARCHED = 300


def name_of(path: Path, name: str | None = None) -> str:
    """A link names the batch, unless only its target has a batch's name: `current`, say."""
    if name is None:
        given = _as_given(path)
        target = root_of(path).name
        name = target if _is_batch_name(target) and not _is_batch_name(given.name) else given.name
    return batch_name(unicodedata.normalize("NFC", name))


def root_of(path: Path) -> Path:
    """The batch's real directory, given that, its `data/` or its manifest."""
    return Path(os.path.realpath(_as_given(path)))


def awardees_of(name: str, manifest_awardee: str) -> tuple[str, ...]:
    """List a batch's possible awardees, best first.

    A name without `_verNN` may only look as if it had a code, so its code comes last.
    """
    codes = [manifest_awardee]
    if match := _NAME.fullmatch(name):
        codes.insert(0 if match["version"] else 1, match["awardee"])
    # A code that cannot be added as it is written is also known by its nearest that can.
    return tuple(dict.fromkeys(filter(None, [*map(str.lower, codes), *map(awardee_code, codes)])))


def without_version(name: str) -> str:
    """What every version of a batch has in common."""
    return re.sub(r"_ver\d+$", "", name.lower())


def is_batch(directory: Path) -> bool:
    try:
        return bool(_manifests(_places(directory)))
    except OSError:
        return False


def find_manifest(root: Path) -> Path:
    try:
        found = _manifests(_places(root))
    except (FileNotFoundError, NotADirectoryError) as failure:
        raise IngestError(_no_directory(root)) from failure
    except OSError as failure:
        raise IngestError(unreadable(failure, failure.filename or root)) from failure
    if not found:
        raise IngestError(_no_manifest(root))
    if len(found) > 1:
        cause = f"holds several manifests: {', '.join(quoted(path.name) for path in found)}"
        remedy = "Copy the right one to batch.xml, which is then preferred."
        raise IngestError(error("several-manifests", cause, remedy, found[0].parent))
    return found[0]


def _as_given(path: Path) -> Path:
    given = Path(os.path.realpath(path)) if ".." in path.parts else path.absolute()
    with suppress(OSError):
        if given.suffix.lower() == ".xml" and given.is_file():
            given = given.parent
        if given.name.lower() == "data" and _manifests([given]):
            given = given.parent
    return given


def _is_batch_name(text: str) -> bool:
    return text.startswith("batch_") or re.fullmatch(r"[^_]+_.+_ver\d\d+", text) is not None


def _places(root: Path) -> list[Path]:
    """Where a manifest may be, best first."""
    found = [Path(entry) for entry in entries(root) if entry.name.lower() == "data" and entry.is_dir()]
    return [*sorted(found, key=lambda path: path.name != "data"), root]


def _manifests(places: list[Path]) -> list[Path]:
    """The manifest, or all the vendor-named files that have an equal claim to be it."""
    listings = []
    for place in places:
        files = [entry for entry in entries(place) if entry.name.lower().endswith(".xml")]
        names = [entry.name for entry in files if not entry.is_dir()]
        for usual in MANIFEST_NAMES:
            if spellings := [name for name in names if name.lower() == usual.lower()]:
                return [place / (usual if usual in spellings else spellings[0])]
        listings.append((place, files))
    for place, files in listings:
        if found := list(_vendor_manifests(files)):
            validated = {name[: -len("_1.xml")] for name in found if name.lower().endswith("_1.xml")}
            return [place / name for name in found if name[: -len(".xml")] not in validated]
    return []


def _vendor_manifests(files: list[os.DirEntry[str]]) -> Iterator[str]:
    for entry in files:
        if _beginning(entry)[0] == b"batch":
            yield entry.name


def _beginning(entry: os.DirEntry[str]) -> tuple[bytes, bytes]:
    """The name of an XML file's root element, and the file's first few thousand bytes."""
    if entry.is_file(follow_symlinks=False):
        with suppress(IngestError), open_file(Path(entry)) as source:
            # Without its zero bytes, the markup of UTF-16 reads as ASCII.
            head = source.read(8192).replace(b"\0", b"")
            return tag[1].lower() if (tag := _FIRST_TAG.match(head)) else b"", head
    return b"", b""


# What a path is, when it is not a batch


def _no_manifest(root: Path) -> Problem:
    cause = "holds no manifest (batch.xml, batch_1.xml or another <batch> file), itself or in data/"
    remedy = "Give the directory of one batch. If it is still being copied, wait for the copy to end."
    return other_format(root) or error("no-manifest", cause, remedy, root)


def other_format(root: Path) -> Problem | None:
    """What a directory holds instead of a batch, if a short search can tell."""
    batches, files = _search(root)
    if batches:
        names = [quoted(str(path.relative_to(root))) for path in batches]
        more = f", and {len(names) - 10:,} more" if names[10:] else ""
        cause = f"is not a batch, but holds {len(names):,}: {', '.join(names[:10])}{more}"
        paths = " ".join(shlex.quote(str(path)) for path in batches[:3]) + (" …" if names[3:] else "")
        return error("no-manifest", cause, f"Give each batch's own path: {paths}", root)
    if any(OCR_ONLY.search(entry.path) for entry in files):
        return ocr_only("no-manifest", root)
    # Among ALTO files, a METS file is either named as one, or sorts first or last.
    files.sort(key=lambda entry: "mets" not in entry.name.lower())
    heads = [head for tag, head in map(_beginning, files[:25] + files[25:][-5:]) if tag == b"mets"]
    if heads and not any(b"ndnp" in head or b"np:issue" in head for head in heads):
        cause = f"is not an NDNP batch: it has no manifest, and its METS/ALTO is {NOT_NDNP}"
        return error("no-manifest", cause, CONVERT, root)
    return None


def ocr_only(code: str, file: object) -> Problem:
    cause = (
        "is one of the Library of Congress's OCR-only archives, which have no METS or images, and not a batch"
    )
    return error(
        code, cause, "Get the batch of the same name, from data/batches/ instead of data/ocr/.", file
    )


def _search(root: Path) -> tuple[list[Path], list[os.DirEntry[str]]]:
    """The batches below a directory, and the XML and OCR outside them. It goes deep first, to meet files."""
    files: list[os.DirEntry[str]] = []
    batches, pending, searched = [], [root], 0
    while pending and searched < _MOST_SEARCHED:
        directory = pending.pop()
        with suppress(OSError):
            found = [entry for entry in entries(directory) if not entry.name.startswith(".")]
            # Only near the top, since it may open every XML file there.
            if len(directory.parts) - len(root.parts) in (1, 2, 3) and is_batch(directory):
                batches.append(directory)
                continue
            searched += 1
            files += (entry for entry in found if entry.name.lower().endswith((".xml", "ocr.txt")))
            pending += (Path(entry) for entry in reversed(found) if entry.is_dir())
    return batches, files


def _no_directory(path: Path) -> Problem:
    if os.path.lexists(path):
        remedy = "Give the path of a batch's directory. `oni-ingest load` and `check` also take a zip or tar."
        return error("no-batch", "is not a directory", remedy, path)
    remedy = "Check the path, and that its disk is mounted."
    with suppress(OSError):
        if near := difflib.get_close_matches(
            path.name, [entry.name for entry in entries(path.parent)], 1, 0.8
        ):
            remedy = f"Did you mean {quoted(near[0])}?"
    return error("no-batch", "does not exist", remedy, path)
