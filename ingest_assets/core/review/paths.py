"""Problems without the server's paths, which are noise to a reader and no business of a vendor's."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePath

from ndnp.problems import Problem
from resources.settings import Settings

# The folders of an absolute path. An issue's id looks like one, and so does the end of a URL.
_FOLDERS = re.compile(r"(?<![^\s(\"'`=])/(?!lccn/)(?:[^\s/]+/)+")


def within(places: Sequence[Path], batch: str, problems: Iterable[Problem]) -> list[Problem]:
    """Name the problems' files from the batch's data directory.

    `places` are where the batch lies, or has lain.
    """
    roots = {place.parent if place.name == "data" else place for place in places}
    known = "|".join(sorted((re.escape(str(root)) for root in roots), key=len, reverse=True))
    folder = re.escape(batch.removeprefix("batch_"))
    start = re.compile(rf"(?:{known}|/.*/(?:batch_)?{folder})(?:/data)?(?:/|$)")

    def named(problem: Problem) -> Problem:
        found = start.match(problem.file or "")
        return replace(problem, file=found.string[found.end() :] or None) if found else problem

    return list(dict.fromkeys(map(named, problems)))


def without_paths(settings: Settings, places: Iterable[Path], problems: Iterable[Problem]) -> list[Problem]:
    """Leave only the last part of each path in the problems. A path that we know may hold blanks."""
    sources = (Path(source) for source in settings.marc_sources if "://" not in source)
    ours = {settings.home, settings.inbox, settings.storage, *sources, *places}
    longest_first = sorted(ours | {path.resolve() for path in ours}, key=lambda path: -len(str(path)))

    def plain(text: str) -> str:
        for path in longest_first:
            text = text.replace(str(path), path.name) if path.parent.name else text
        return _FOLDERS.sub("", text)

    def file(name: str | None) -> str | None:
        if name is None or "://" in name:
            return None
        return PurePath(name).name if name.startswith("/") else name

    return [
        replace(one, cause=plain(one.cause), remedy=plain(one.remedy), file=file(one.file))
        for one in problems
    ]
