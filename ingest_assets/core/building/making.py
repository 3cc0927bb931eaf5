"""Having workers make every page that is not kept yet. Builds that run at once share the pages out."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from ingest_assets.core.building.page import Recipe, TextFrom, make_page
from ingest_assets.core.building.plan import PlannedIssue, PlannedPage
from ingest_assets.core.building.sources import Kind, Source, stamp, work_directory, worker_lost
from ingest_assets.core.building.titles import Languages
from ndnp.ids import PageId
from ndnp.problems import IngestError, Problem, error, warning
from ndnp.xml import unreadable
from resources import tesseract
from resources.files import require_room
from resources.kept_pages import Claimed, KeptPage, KeptPages
from resources.progress import Progress
from resources.settings import Settings
from resources.workers import WorkerLost, Workers

_PATIENCE = 0.5
"""Seconds to wait for a page that another build is making, before looking at the next."""
_METHOD = 1
"""Part of every key. Raising it has every page made again, which takes some libraries weeks."""


@dataclass(frozen=True, slots=True)
class Task:
    id: PageId
    page: PlannedPage
    languages: Languages

    @property
    def source(self) -> Source:
        return self.page.item.picture

    @property
    def recipe(self) -> Recipe:
        item = self.page.item
        pdf, alto = (source.path if source else None for source in (item.pdf, item.alto))
        return Recipe(item.picture.path, pdf, alto, self.page.index, self.languages.marc, self.languages.ocr)

    @property
    def key(self) -> str:
        """What the page is kept under. It holds no name, date or title, so changing those redoes no page."""
        digests = [source.digest for source in self.page.item.sources]
        languages = None if self.page.item.alto else [self.languages.marc, self.languages.ocr]
        return hashlib.sha256(json.dumps([_METHOD, digests, self.page.index, languages]).encode()).hexdigest()


@dataclass
class Pages:
    keys: dict[PageId, str] = field(default_factory=dict)
    """The key of each finished page."""
    made: int = 0
    """How many pages this build made, and did not find kept."""
    texts: dict[PageId, TextFrom] = field(default_factory=dict)
    problems: dict[PageId, Sequence[Problem]] = field(default_factory=dict)

    @property
    def text_counts(self) -> dict[str, int]:
        counts = Counter(self.texts.values())
        return {origin.value: counts[origin] for origin in TextFrom}


def kept_pages(settings: Settings) -> KeptPages:
    return KeptPages(work_directory(settings) / "pages")


def tasks_of(issues: Sequence[PlannedIssue], languages: Mapping[str, Languages]) -> list[Task]:
    """A task for each page whose files can all be read."""
    return [
        Task(issue.id.page(page.sequence), page, languages[issue.id.lccn])
        for issue in issues
        for page in issue.pages
        if all(source.pages for source in page.item.sources)
    ]


def make_pages(settings: Settings, workers: Workers, tasks: Sequence[Task], progress: Progress) -> Pages:
    """Make the pages. One that cannot be made has its problems in the result, and stops no other."""
    maker = _Maker(settings, workers, progress)
    maker.make(tasks)
    if spared := list(_without_ocr(tasks, maker.pages)):
        maker.make(spared)
        for task in spared:
            cause = "little or no text was found, and Tesseract or its language is not installed"
            note = warning(
                "no-text", cause, "Install it, as in `apt install tesseract-ocr`, and build again."
            )
            maker.pages.problems[task.id] = [*maker.pages.problems[task.id], _placed(note, task)]
    return maker.pages


def _without_ocr(tasks: Sequence[Task], pages: Pages) -> Iterator[Task]:
    """The PDF pages that failed for want of Tesseract in an issue that has text, as tasks without OCR.

    A publisher's issue must build without Tesseract, though one of its pages is only an advertisement.
    """
    with_text = {page.issue for page, origin in pages.texts.items() if origin is TextFrom.PDF}
    for task in tasks:
        lacks_ocr = any(problem.code == tesseract.MISSING for problem in pages.problems.get(task.id, ()))
        if lacks_ocr and task.source.kind is Kind.PDF and task.id.issue in with_text:
            yield replace(task, languages=replace(task.languages, ocr=()))


class _Maker:
    def __init__(self, settings: Settings, workers: Workers, progress: Progress) -> None:
        self.pages = Pages()
        self._settings, self._workers, self._progress = settings, workers, progress
        self._kept = kept_pages(settings)
        self._given_up: set[str] = set()

    def make(self, tasks: Sequence[Task]) -> None:
        """Make the pages. Those that another build has claimed go last, and only if that build has died."""
        waiting = [task for task in tasks if not self._found(task)]
        # Pruning comes after this build's own pages are reserved, and before it needs room for more.
        self._kept.prune()
        # Pages that were kept are not counted, so the rate tells the time that is left.
        done, total, wait = 0, len(waiting), 0.0
        while waiting:
            claimed = []
            self._progress("Building pages", done, total)
            for task, outcome in self._workers.each(partial(self._try, wait=wait), waiting):
                if isinstance(outcome, Claimed):
                    claimed.append(task)
                    continue
                if isinstance(outcome, IngestError):
                    self.pages.problems[task.id] = outcome.problems
                else:
                    kept, is_new = outcome
                    self._note(task, kept)
                    self.pages.made += is_new
                done += 1
                self._progress("Building pages", done, total)
            waiting, wait = claimed, _PATIENCE

    def _found(self, task: Task) -> bool:
        self._kept.reserve(task.key)
        if kept := self._kept.get(task.key):
            self._note(task, kept)
        return kept is not None

    def _note(self, task: Task, kept: KeptPage) -> None:
        self.pages.keys[task.id] = task.key
        self.pages.texts[task.id] = TextFrom(kept.notes["text"])
        self.pages.problems[task.id] = [
            _placed(Problem.from_json(one), task) for one in kept.notes["warnings"]
        ]

    def _try(self, task: Task, wait: float) -> tuple[KeptPage, bool] | IngestError | Claimed:
        """The page and whether it was made here, or why there is none."""
        if task.source.name in self._given_up:
            return IngestError()
        try:
            with self._kept.claim(task.key, wait) as scratch:
                if kept := self._kept.get(task.key):
                    return kept, False
                require_room(scratch)
                made = self._workers.call(self._settings.build_page_seconds, make_page, task.recipe, scratch)
                _require_unchanged(task.page.item.sources)
                notes = {"text": made.text_from, "warnings": [problem.to_json() for problem in made.warnings]}
                return self._kept.put(task.key, made.size, made.files, notes), True
        except Claimed as claimed:
            return claimed
        except IngestError as failure:
            return IngestError(*(_placed(problem, task) for problem in failure.problems))
        except WorkerLost as lost:
            # Each of its other pages might take as long to fail.
            self._given_up.add(task.source.name)
            return IngestError(worker_lost(lost, task.source, f"its page {task.page.index + 1}"))
        except OSError as failure:
            if failure.filename not in (str(source.path) for source in task.page.item.sources):
                raise
            return IngestError(unreadable(failure, failure.filename))


def _require_unchanged(sources: Sequence[Source]) -> None:
    """Raise if a source has changed, since its page would be kept under the digest that it had before."""
    for source in sources:
        if stamp(source.path) != source.stamp:
            remedy = "Wait for any copy to end, and build it again."
            raise IngestError(error("source-changed", "changed during the build", remedy, source.path))


def _placed(problem: Problem, task: Task) -> Problem:
    """The problem with its file and page named. The lack of Tesseract names none, so it is said once."""
    if problem.file or problem.code == tesseract.MISSING:
        return problem
    page = f"page {task.page.index + 1}: " if task.source.pages > 1 else ""
    return replace(problem, cause=page + problem.cause, file=str(task.source.path))
