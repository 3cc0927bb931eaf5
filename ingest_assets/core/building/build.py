"""A build from start to end: find the sources, plan the issues, make the pages, and write the batch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from ingest_assets.core.building import assembling, making, sources
from ingest_assets.core.building.plan import Plan, plan_issues
from ingest_assets.core.building.sources import Folder, Unused
from ingest_assets.core.building.titles import Languages, TitleNames, as_warning, title_languages
from ingest_assets.core.plain_text import counted
from ndnp.batch.layout import awardees_of
from ndnp.batch.values import quoted, to_lccn
from ndnp.ids import batch_name
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from ndnp.sources.sheet import NoHeading, Sheet, read_sheet
from resources import tesseract
from resources.archive import Archive
from resources.catalog.site import codes
from resources.files import require_room
from resources.progress import Progress, unwatched
from resources.settings import Settings
from resources.workers import Workers

BUILT = ".built"
"""In the inbox, which a site can already read, and out of the sensor's sight."""

STAGING = {"review": True, "relink": True}
"""How a built batch is loaded. A load compares no images, so it must be told to serve a better scan."""

Forewarn = Callable[[Sequence[Problem]], object]
"""Is told what is known to be wrong before the long work begins."""


@dataclass(frozen=True, slots=True)
class Order:
    """What to build, and how."""

    source: Path
    name: str
    output: Path | None = None
    """The directory to write it in. Without one, it is written for this site to load."""
    lccn: str | None = None
    sheet: Path | None = None
    ocr_languages: Sequence[str] = ()
    ocr: bool = True
    dates: Mapping[str, date] = field(default_factory=dict)
    """By each file's path within the source."""
    left_out: Sequence[str] = ()
    """Files not to use, by the same paths."""

    @property
    def batch(self) -> str:
        return batch_name(self.name)


@dataclass(frozen=True, slots=True)
class Built:
    batch: str
    outcome: str
    """`planned`, `built` or `unchanged`."""
    path: Path | None
    plan: Plan
    problems: Sequence[Problem]
    made: int = 0
    """The pages that were not kept from an earlier build."""
    texts: dict[str, int] = field(default_factory=dict)
    """How many pages have their text from each origin."""

    @property
    def pages(self) -> int:
        return sum(len(issue.pages) for issue in self.plan.issues)


@dataclass(frozen=True, slots=True)
class _Prepared:
    folder: Folder
    plan: Plan
    languages: dict[str, Languages]
    unreadable: Sequence[Problem]

    @property
    def problems(self) -> list[Problem]:
        return [
            *self.plan.problems,
            *self.unreadable,
            *(_unused(self.folder, one) for one in self.plan.unused),
        ]


def read_given_dates(texts: Mapping[str, str]) -> dict[str, date]:
    dates, problems = {}, []
    for file, text in texts.items():
        try:
            dates[file] = date.fromisoformat(text)
        except ValueError:
            problems.append(
                error("no-date", f"{quoted(text)} is no date", "Write it as in 1900-01-31.", file)
            )
    refuse_errors(problems)
    return dates


def preview(archive: Archive, order: Order, progress: Progress = unwatched) -> Built:
    """The plan, with all that is wrong with it among its problems. Nothing is written."""
    with (
        Workers(archive.settings.workers) as workers,
        _prepared(archive, order, workers, progress, True) as it,
    ):
        problems = [it.folder.placed(problem) for problem in (*it.plan.problems, *it.unreadable)]
        return Built(order.batch, "planned", None, it.plan, problems)


def build(
    archive: Archive, order: Order, progress: Progress = unwatched, forewarn: Forewarn = lambda _: None
) -> Built:
    """A question about the plan stops it at once. A bad file stops it only when all else is made and kept."""
    settings = archive.settings
    _require_place(settings, order)
    with Workers(settings.workers) as workers, _prepared(archive, order, workers, progress, False) as it:
        problems = list(it.problems)
        if any(problem.is_error for problem in it.plan.problems):
            raise IngestError(*problems)
        forewarn([it.folder.placed(problem) for problem in problems])
        pages = making.make_pages(settings, workers, making.tasks_of(it.plan.issues, it.languages), progress)
        problems += dict.fromkeys(one for page in sorted(pages.problems) for one in pages.problems[page])
        if any(problem.is_error for problem in problems):
            raise IngestError(*problems, _unfinished(len(pages.keys)))

        awardee, kept = awardees_of(order.batch, "")[0], making.kept_pages(settings)
        contents = assembling.Contents(order.batch, awardee, it.plan.issues, pages.keys, kept)
        # Each version has its own place, so that the one online stays as it is until the next is published.
        target = (order.output or settings.inbox / BUILT / contents.digest).absolute() / order.batch
        is_served = order.output and archive.storage.serves(order.batch, target / "data")
        if is_served and not assembling.holds(target, contents):
            raise IngestError(_online(target))
        is_new = assembling.assemble(contents, target, sources.work_directory(settings) / "locks", progress)
        warnings = [it.folder.placed(problem) for problem in problems]
        outcome = "built" if is_new else "unchanged"
        return Built(order.batch, outcome, target, it.plan, warnings, pages.made, pages.text_counts)


def share(archive: Archive, order: Order, progress: Progress) -> int:
    """Make pages for a build that is running elsewhere, which names any faults. Returns how many."""
    settings = archive.settings
    with Workers(settings.workers) as workers, _prepared(archive, order, workers, progress, False) as it:
        if any(problem.is_error for problem in it.plan.problems):
            return 0
        # From the far end, so that the two seldom want the same page.
        tasks = making.tasks_of(it.plan.issues, it.languages)[::-1]
        return making.make_pages(settings, workers, tasks, progress).made


def _require_place(settings: Settings, order: Order) -> None:
    require_room(order.output or settings.inbox)
    if order.output:
        assembling.require_replaceable(target := order.output / order.batch)
        if order.source.resolve().is_relative_to(target.resolve()):
            cause = "holds the sources, which building would replace"
            raise IngestError(error("batch-exists", cause, "Choose another name or directory.", target))


@contextmanager
def _prepared(
    archive: Archive, order: Order, workers: Workers, progress: Progress, look_only: bool
) -> Iterator[_Prepared]:
    settings = archive.settings
    refuse_errors(_faults(order))
    lccn = order.lccn and to_lccn(order.lccn)
    lacking = _awardee_problems(archive, order.batch)
    with sources.open_folder(settings, order.source, progress, look_only=look_only) as folder:
        sheet, other_tables = _sheet(folder, order.sheet)
        wanted = [one for one in folder.sources if one.name not in order.left_out]
        spared = [Unused(one.name, "it was left out") for one in folder.sources if one.name in order.left_out]
        found, unreadable = sources.survey(settings, workers, wanted, progress, look_only=look_only)
        plan = plan_issues(found, folder.above, sheet, lccn, TitleNames(archive).find, order.dates)
        lccns = {issue.id.lccn for issue in plan.issues}
        languages, unknown = title_languages(
            archive, lccns, order.ocr_languages, ocr=order.ocr, cache=not look_only
        )
        # What would stop the load is better known now than after days of work.
        lacking += unknown
        problems = [*plan.problems, *(map(as_warning, lacking) if order.output else lacking)]
        if not plan.issues and not any(problem.is_error for problem in plan.problems):
            remedy = "Give a folder, zip or tar of PDF, TIFF, JP2, JPEG or PNG files."
            problems.append(error("no-sources", "holds no page to build", remedy, folder.given))
        unused = sorted([*folder.unused, *other_tables, *spared, *plan.unused], key=lambda one: one.file)
        yield _Prepared(folder, replace(plan, unused=unused, problems=problems), languages, unreadable)


def _faults(order: Order) -> Iterator[Problem]:
    if not awardees_of(order.batch, ""):
        remedy = "Name it as in batch_AWARDEE_NAME_ver01."
        yield error("no-awardee", f"the name {order.batch} gives no awardee", remedy)
    if order.lccn is not None and not to_lccn(order.lccn):
        yield error("bad-lccn", f"{quoted(order.lccn)} is not an LCCN", "Write it as in sn83030214.")
    for name in order.ocr_languages:
        if not tesseract.LANGUAGE.fullmatch(name):
            yield error("unknown-language", f"{quoted(name)} is not a language", "Write it as in eng or deu.")


def _awardee_problems(archive: Archive, batch: str) -> list[Problem]:
    candidates = awardees_of(batch, "")
    with archive.catalog.read() as db:
        if codes.known_awardee(db, candidates):
            return []
    remedy = f'Add it: oni-ingest awardees add {candidates[-1]} "Its name"'
    return [
        error("unknown-awardee", f"no awardee has the code {candidates[0]}", remedy).about(candidates[-1])
    ]


def _sheet(folder: Folder, given: Path | None) -> tuple[Sheet, list[Unused]]:
    """The sheet that was given, or else the one table among the sources that has a sheet's heading."""
    sheets = {given.resolve(): read_sheet(given)} if given else {}
    for path in () if given else folder.sheets:
        try:
            sheets[path.resolve()] = read_sheet(path)
        except NoHeading:
            continue
    if len(sheets) > 1:
        cause = f"holds {len(sheets)} sheets: {', '.join(path.name for path in [*sheets][:5])}"
        refuse_errors([error("several-sheets", cause, "Choose one with --sheet.", folder.given)])
    reason = (
        "another sheet was given" if given else "it has no heading with `date` or `file` and another column"
    )
    others = (path for path in folder.sheets if path.resolve() not in sheets)
    unused = [Unused(path.relative_to(folder.root).as_posix(), reason) for path in others]
    return next(iter(sheets.values()), Sheet()), unused


def _unused(folder: Folder, unused: Unused) -> Problem:
    remedy = "Check that no page is among them. `--dry-run` lists them all."
    return warning("unused-file", f"was not used: {unused.reason}", remedy, folder.root / unused.file)


def _unfinished(finished: int) -> Problem:
    cause = f"the batch was not written; kept so far: {counted(finished, 'page')}"
    return warning("unfinished", cause, "Put the errors right, and build it again to go on.")


def _online(target: Path) -> Problem:
    cause = "is what the site serves, so replacing it would put new images online unseen"
    return error("batch-exists", cause, "Build it into another directory. Its pages are kept.", target)
