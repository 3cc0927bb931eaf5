"""What the names of a file and its folders say of its issue: the date, the edition and the title."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ndnp.exchange.tabular import read_dates

IMAGE_SUFFIXES = (".jp2", ".tif", ".tiff", ".png", ".jpg", ".jpeg")
"""The best comes first, for a page that comes in several forms."""
PICTURE_SUFFIXES = (*IMAGE_SUFFIXES, ".pdf")

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_YEAR = r"(?P<year>1[6-9]\d\d|20\d\d)"
_MONTH = (
    r"(?<![a-z])(?P<month>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])"
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_GAP = r"[-_., /]{0,2}"
_PLAIN = [
    re.compile(rf"(?<!\d){form}(?!\d)", re.IGNORECASE)
    for form in (
        rf"{_YEAR}(?P<gap>[-_. /])(?P<month>\d\d?)(?P=gap){_DAY}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?P<edition>0[1-9]|1\d)?",
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}",
        rf"{_MONTH}{_GAP}{_DAY}(?!\d){_GAP}{_YEAR}",
        rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
    )
]
_YEAR_LAST = re.compile(rf"(?<!\d)(?:(\d\d?)[-_. ](\d\d?)[-_. ]|([0-3]\d)([0-3]\d)){_YEAR}(?!\d)")
_SHORT_YEAR = re.compile(r"(?<!\d)\d\d?([-_. ])\d\d?\1\d\d(?!\d)")
_EDITION = re.compile(r"(?<![a-z])ed(?:ition)?[-_. ]?0*([1-9]\d?)(?!\d)", re.IGNORECASE)
_FOLDER_EDITION = re.compile(r"_0*([1-9]\d?)")
_LETTERED_LCCN = re.compile(r"(?<![a-z0-9])s[cfnv] ?\d{8}(?:\d\d)?(?![a-z0-9])", re.IGNORECASE)
_LCCN = re.compile(rf"{_LETTERED_LCCN.pattern}|(?<![a-z0-9])20[0-4]\d{{7}}(?![a-z0-9])", re.IGNORECASE)
_DATE_FOLDERS = re.compile(r"(?<![^/])(\d{4})/(\d\d?)/(\d\d?)(?![^/])")


@dataclass(frozen=True, slots=True)
class Named:
    date: datetime.date | None = None
    doubt: str = ""
    """Why there is no date, if the names seemed to hold one."""
    edition: int | None = None
    is_edition_sure: bool = True
    """It is False if a file's name ends in two digits that could as well count pages."""
    lccn: str | None = None
    titles: tuple[str, ...] = ()
    """The texts beside the date and above it, nearest first. Each may be a title's name or local id."""
    place: str = ""
    """The folders above the name that has the date. An issue's files all have the same."""


@dataclass(frozen=True, slots=True)
class _Found:
    date: datetime.date | None
    start: int
    end: int
    edition: int | None = None


def natural(name: str) -> list[tuple[str, int, str]]:
    """Return a key that sorts `page2` before `page10`, whatever the case and the punctuation."""
    parts = re.findall(r"(\D*)(\d{0,18})", name.casefold())
    return [(squashed(text), int(number or -1), "") for text, number in parts] + [("", -1, name)]


def squashed(text: str) -> str:
    """Keep only letters and digits, small and without accents: `topaztimes` for `Topaz Times`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def read_names(paths: Iterable[str], above: Sequence[str] = ()) -> dict[str, Named]:
    """Read each path, which has no suffix. The folders' names `above` serve where a path gives nothing.

    A date such as 03-04-2015 is sure only if others among them show whether the day or the month is first.
    """
    paths = list(paths)
    year_last = read_dates(
        _slashed(found) for path in (*paths, *above) for found in _YEAR_LAST.finditer(path)
    )
    return {path: _named(path, above, year_last) for path in paths}


def _named(path: str, above: Sequence[str], year_last: dict[str, datetime.date]) -> Named:
    names = [*above, *_DATE_FOLDERS.sub(r"\1-\2-\3", path).split("/")]
    top, last = len(above), len(names) - 1
    # The source's own name may have the date of its delivery, so it counts only if nothing in it is dated.
    found = _dated(names, range(top, last + 1), year_last) or _dated(names, range(top)[-1:], year_last)
    sure = {depth: one for depth, one in found.items() if one.date}
    if not sure:
        depth = max(found, default=last)
        doubt = f"{names[depth]!r} does not give one sure date" if found else ""
        return Named(doubt=doubt, lccn=_lccn(names), titles=tuple(names[-2:-1]))

    depth = max(sure)
    if depth == last and last - 1 in sure:
        if sure[last - 1].date == sure[last].date:
            depth = last - 1
        elif not _LCCN.fullmatch(names[last - 1]):
            doubt = f"its name and its folder's, {names[last - 1]!r}, give different dates"
            return Named(doubt=doubt, lccn=_lccn(names[:-2]), titles=tuple(names[-3:-2]))
    one = sure[depth]
    before, after = names[depth][: one.start], names[depth][one.end :]
    stated = _EDITION.search("/".join([after, *names[depth + 1 :]]))
    mark = stated or (_FOLDER_EDITION.fullmatch(after) if depth < last else None)
    titles = before, _EDITION.sub("", after), *names[:depth][-1:]
    return Named(
        one.date,
        edition=int(mark[1]) if mark else one.edition,
        is_edition_sure=depth < last or stated is not None or one.edition is None,
        lccn=_lccn([*names[:depth], before, after, *_lccns_below(names[depth + 1 :])]),
        titles=tuple(filter(squashed, titles)),
        place="/".join(names[top:depth]),
    )


def _lccns_below(names: Sequence[str]) -> list[str]:
    """Return only the LCCNs with letters, since below the date a bare number is more likely a frame's."""
    return [found[0] for name in names if (found := _LETTERED_LCCN.search(name))]


def _dated(names: Sequence[str], depths: range, year_last: dict[str, datetime.date]) -> dict[int, _Found]:
    """Return the date of each name that seems to hold one. It is None if it is doubtful or one of several."""
    dated = {}
    for depth in depths:
        found = list(_dates(names[depth], year_last))
        if len({one.date for one in found}) == 1:
            dated[depth] = found[0]
        elif found or _SHORT_YEAR.search(names[depth]):
            dated[depth] = _Found(None, 0, 0)
    return dated


def _dates(name: str, year_last: dict[str, datetime.date]) -> Iterator[_Found]:
    """Yield the dates in a name. LCCNs and each date found are blanked, so no digit is read twice."""
    rest = _LETTERED_LCCN.sub(lambda lccn: "x" * len(lccn[0]), name)
    for pattern in _PLAIN:
        for match in pattern.finditer(rest):
            month = match["month"].lower()
            with suppress(ValueError):
                number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
                day = datetime.date(int(match["year"]), number, int(match["day"]))
                edition = match.groupdict().get("edition")
                rest = rest[: match.start()] + "x" * len(match[0]) + rest[match.end() :]
                yield _Found(day, *match.span(), int(edition) if edition else None)
    for match in _YEAR_LAST.finditer(rest):
        yield _Found(year_last.get(_slashed(match)), *match.span())


def _slashed(year_last: re.Match[str]) -> str:
    return "/".join(filter(None, year_last.groups()))


def _lccn(names: Sequence[str]) -> str | None:
    """Return the LCCN in the name that is nearest to the file."""
    for name in reversed(names):
        if found := _LCCN.search(name):
            return squashed(found[0])
    return None
