"""Which files belong together, and which rows of a sheet speak of them."""

import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from ingest_assets.core.building.sources import SUFFIXES, Kind, Source, Unused
from ndnp.sources.names import IMAGE_SUFFIXES, Named, natural
from ndnp.sources.sheet import Row

_BY_FORMAT = re.compile(r"(?i)(?<![^/])(alto|ocr|xml|pdf|jp2|tiff?|png|jpe?g|image)s?/")
_ALTO_MARK = re.compile(r"(?i)[-_.](alto|ocr)$")


@dataclass(frozen=True, slots=True)
class Item:
    """A file of one page or more, with any files of the same name that hold its text."""

    stem: str
    """The file's path, without a suffix or any folder that is only named for a format."""
    picture: Source
    alto: Source | None = None
    pdf: Source | None = None

    @property
    def sources(self) -> list[Source]:
        return [source for source in (self.picture, self.alto, self.pdf) if source]

    @property
    def scans(self) -> int:
        """How many of its pages will probably need OCR, as far as a preview can tell."""
        return 0 if self.alto or any(source.has_text for source in self.sources) else self.picture.pages


def gather(sources: Sequence[Source]) -> tuple[list[Item], list[Unused]]:
    """Group files of one name into items, in natural order, and name the files that are left over."""
    namesakes = defaultdict(list)
    for source in sources:
        namesakes[_folded(_stem(source))].append(source)
    items = []
    unused: list[Unused] = []
    for group in namesakes.values():
        picture, *others = sorted(group, key=_preference)
        if picture.kind is Kind.ALTO:
            unused += (Unused(source.name, "no image or PDF has its name") for source in group)
            continue
        texts: dict[Kind, Source] = {}
        for other in others:
            if other.kind is picture.kind or other.kind in texts:
                used = texts.get(other.kind, picture)
                unused.append(Unused(other.name, f"{used.name} is used in its place"))
            elif other.pages and picture.pages and other.pages != picture.pages:
                unused.append(Unused(other.name, f"it has not as many pages as {picture.name}"))
            else:
                texts[other.kind] = other
        items.append(Item(_stem(picture), picture, texts.get(Kind.ALTO), texts.get(Kind.PDF)))
    return sorted(items, key=lambda item: [natural(name) for name in item.stem.split("/")]), unused


def _preference(source: Source) -> tuple[bool, int, int]:
    """A cover's picture must not stand for a whole issue's PDF, so the file with most pages comes first."""
    suffix = source.path.suffix.lower()
    return source.kind is Kind.ALTO, -source.pages, SUFFIXES.index(suffix)


def _stem(source: Source) -> str:
    stem = _BY_FORMAT.sub("", posixpath.splitext(source.name)[0])
    if source.kind is Kind.ALTO:
        return _without_suffix(_ALTO_MARK.sub("", stem), IMAGE_SUFFIXES)
    return stem


class Finder:
    """Finds the items that a row means, by as much of a file's or a folder's path as it gives."""

    def __init__(self, items: Sequence[Item], named: Mapping[str, Named]) -> None:
        self._named = named
        self._places: dict[str, dict[str, list[Item]]] = defaultdict(dict)
        for item in items:
            for place in item.stem, *map(str, PurePosixPath(item.stem).parents[:-1]):
                for ending in _endings(place):
                    self._places[ending].setdefault(place, []).append(item)

    def find(self, row: Row) -> dict[str, list[Item]]:
        """The items in each place that the row may mean. Its date decides among files of one name."""
        written = _BY_FORMAT.sub("", row.file.replace("\\", "/").strip("/"))
        endings = list(_endings(_without_suffix(written, SUFFIXES)))
        places = next((self._places[ending] for ending in endings if ending in self._places), {})
        exact = {place: items for place, items in places.items() if next(_endings(place)) == endings[0]}
        dated = {place: items for place, items in places.items() if self._agrees(row, items[0])}
        return exact or dated or places

    def _agrees(self, row: Row, item: Item) -> bool:
        named = self._named[item.stem]
        is_title = None in (named.lccn, row.lccn) or named.lccn == row.lccn
        return is_title and (named.date, named.edition or 1) == (row.date, row.edition or named.edition or 1)


def _endings(path: str) -> Iterator[str]:
    """The path, and then ever less of its end. Leading zeros are dropped, as a spreadsheet drops them."""
    names = [name.lstrip("0") if name.isdigit() else name for name in _folded(path).split("/")]
    return ("/".join(names[start:]) for start in range(len(names)))


def _without_suffix(name: str, suffixes: Sequence[str]) -> str:
    stem, suffix = posixpath.splitext(name)
    return stem if suffix.lower() in suffixes else name


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
