"""Gathering a batch's report: the desk's findings, with what takes too long for a page of the desk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import correct
from ingest_assets.core.review import paths
from ingest_assets.core.review.batch import BatchView, find_batch, look_at
from ingest_assets.core.review.findings import Findings, examine
from ingest_assets.core.review.images import Reader, thumbnail
from ingest_assets.core.review.issues import Deliveries, IssueView
from ingest_assets.core.review.listing import BatchLine
from ndnp.batch import listings
from ndnp.batch.correcting import describe
from ndnp.batch.previews import read_preview
from ndnp.problems import IngestError, Problem, Severity, error
from resources.archive import Archive
from resources.catalog.ledger.states import State
from resources.catalog.site import browse, ownership
from resources.catalog.site.browse import PageEntry

_WORST_SHOWN, _SPREAD_SHOWN = 4, 8
_EXCERPT_WORDS = 24


@dataclass(frozen=True, slots=True)
class Sample:
    page: PageEntry
    thumbnail: str | None
    excerpt: str


@dataclass(frozen=True, slots=True)
class Corrected:
    """What staff have changed in an issue, for its supplier to put right."""

    id: str
    delivered: str
    mets_filename: str
    changes: str


@dataclass(frozen=True, slots=True)
class Report:
    """A batch's report. Nothing that is shown of it names a path of the server."""

    view: BatchView
    found: Findings
    created: datetime
    languages: dict[str, int]
    samples: list[Sample]
    problems: list[Problem]
    corrections: list[Corrected]

    @property
    def batch(self) -> str:
        return self.view.line.name

    @property
    def pages_with_ocr(self) -> int:
        return sum(page.has_text for page in self.view.pages)

    @property
    def indexed_pages(self) -> int:
        return sum(page.indexed for page in self.view.pages)


def has_report(line: BatchLine) -> bool:
    return line.state.is_live or line.state in (State.REVIEW, State.FAILED)


def gather(archive: Archive, name: str, read: Reader = read_preview) -> Report:
    line = find_batch(archive, name)
    if not has_report(line):
        cause = f"{line.name} is not loaded (its state is {line.state})"
        remedy = "Load it first, or let its load finish. `oni-ingest status` lists the batches."
        raise IngestError(error("not-loaded", cause, remedy))
    view = look_at(archive, line, Deliveries())
    with archive.catalog.read() as db:
        counted = [_with_words(db, issue) for issue in view.counted]
        view = replace(view, counted=counted, missing_files=_missing_now(archive, db, view))
        found = examine(db, view)
        samples, unseen = _samples(archive, db, view, found, read)
        languages = browse.languages(db, view.pages)
        corrections = [
            Corrected(str(id), str(one.delivered.id), one.delivered.mets_filename, "; ".join(describe(one)))
            for id, one in sorted(correct.current(db, line.name).items())
        ]
    places = [Path(line.path)] if line.path else []
    problems = paths.without_paths(archive.settings, places, [*view.problems, *unseen])
    return Report(view, found, datetime.now(UTC), languages, samples, problems, corrections)


def _missing_now(archive: Archive, db: sa.Connection, view: BatchView) -> Sequence[str]:
    """Return the files that are missing now, since some may have come or gone after the load."""
    name = view.line.name
    if view.review or not view.line.state.is_live:
        return view.missing_files
    files = {file for _, file in ownership.filenames(db, ownership.in_batch(db, name), tiffs=True)}
    return listings.absent_files(archive.storage.batch_data(name), files)


def _with_words(db: sa.Connection, issue: IssueView) -> IssueView:
    """Open ONI does not count words, so those of its pages are counted here."""
    words = {page.text_row: 0 for page in issue.pages if page.has_text and page.words is None}
    for row, _, text in browse.texts(db, [page for page in issue.pages if page.text_row in words]):
        words[row] += len(text.split())
    pages = [replace(one, words=words[one.text_row]) if one.text_row in words else one for one in issue.pages]
    return replace(issue, pages=pages)


def _samples(
    archive: Archive, db: sa.Connection, view: BatchView, found: Findings, read: Reader
) -> tuple[list[Sample], list[Problem]]:
    """Return the worst pages and others from all through the batch, and why any image cannot be shown."""
    chosen = [page for page in found.worst_first if page.jp2_filename][:_WORST_SHOWN]
    others = [page for page in view.pages if page.jp2_filename and page not in chosen]
    count = min(_SPREAD_SHOWN, len(others))
    chosen += [others[place * len(others) // count] for place in range(count)]
    samples, problems = [], []
    for page in chosen:
        picture = None
        try:
            picture = thumbnail(archive, view.by_id[page.id.issue], page, read)
        except IngestError as failure:
            problems += [
                replace(problem, severity=Severity.WARNING, code="no-preview", file=page.jp2_filename)
                for problem in failure.problems
            ]
        words = " ".join(text for _, _, text in browse.texts(db, [page])).split()
        samples.append(Sample(page, picture, " ".join(words[len(words) // 2 :][:_EXCERPT_WORDS])))
    return samples, problems
