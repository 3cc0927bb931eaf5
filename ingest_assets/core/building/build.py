"""A build from start to end: find the sources, plan the issues, make the pages, and write the batch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from ingest_assets.core.building import assembling, making, sources, surveying
from ingest_assets.core.building.plan import Plan, plan_issues
from ingest_assets.core.building.sources import Folder, Purpose, Unused
from ingest_assets.core.building.surveying import Counts
from ingest_assets.core.building.titles import Languages, TitleNames, as_warning, title_languages
from ingest_assets.core.builds import BUILT
from ingest_assets.core.plain_text import counted
from ndnp.batch.layout import awardees_of
from ndnp.batch.values import quoted, to_lccn
from ndnp.ids import batch_name
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from ndnp.sources.sheet import NoHeading, Sheet, read_sheet
from resources import tesseract
from resources.archive import Archive
from resources.catalog.ledger import states
from resources.catalog.ledger.states import IssueState
from resources.catalog.site import codes
from resources.files import require_room
from resources.progress import Progress, unwatched
from resources.settings import Settings
from resources.workers import Workers

STAGING = {"review": True, "relink": True}
"""How a built batch is loaded. A load compares no images, so it must be told to serve a better scan."""

Forewarn = Callable[[Sequence[Problem]], object]
"""A function that is told what is known to be wrong, before the long work begins."""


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
    """Dates that a person gave, by each file's path within the source."""
    left_out: Sequence[str] = ()
    """The paths within the source of the files not to use."""

    @property
    def batch(self) -> str:
        return batch_name(self.name)


@dataclass(frozen=True, slots=True)
class Built:
    batch: str
    outcome: str
    """It is `planned`, `built` or `unchanged`."""
    path: Path | None
    plan: Plan
    problems: Sequence[Problem]
    made: int = 0
    """The number of pages that were not kept from an earlier build."""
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
    def tasks(self) -> list[making.Task]:
        return making.tasks_of(self.plan.issues, self.languages)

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


def preview(
    archive: Archive, order: Order, progress: Progress = unwatched, counts: Counts | None = None
) -> Built:
    """Return the plan, with all that is wrong with it among its problems. Nothing is written."""
    with (
        Workers(archive.settings.workers) as workers,
        _prepared(archive, order, workers, progress, Purpose.PREVIEW, counts) as prepared,
    ):
        problems = map(prepared.folder.placed, (*prepared.plan.problems, *prepared.unreadable))
        return Built(order.batch, "planned", None, prepared.plan, [*problems, *_lack_of_ocr(prepared)])


def build(
    archive: Archive, order: Order, progress: Progress = unwatched, forewarn: Forewarn = lambda _: None
) -> Built:
    """Build the batch. A doubtful plan stops it at once, and a bad file only when all else is made."""
    settings = archive.settings
    _require_place(settings, order)
    with (
        Workers(settings.workers) as workers,
        _prepared(archive, order, workers, progress, Purpose.BUILD) as prepared,
    ):
        plan, problems = prepared.plan, prepared.problems
        if plan.is_in_doubt:
            raise IngestError(*problems)
        forewarn([prepared.folder.placed(problem) for problem in problems])
        pages = making.make_pages(settings, workers, prepared.tasks, progress)
        problems += dict.fromkeys(one for page in sorted(pages.problems) for one in pages.problems[page])
        if any(problem.is_error for problem in problems):
            raise IngestError(*problems, _unfinished(len(pages.keys)))

        awardee, kept = awardees_of(order.batch, "")[0], making.kept_pages(settings)
        contents = assembling.Contents(order.batch, awardee, plan.issues, pages.keys, kept)
        # Each version has its own place, so that the one online stays as it is until the next is published.
        target = (order.output or settings.inbox / BUILT / contents.digest).absolute() / order.batch
        is_served = order.output and archive.storage.serves(order.batch, target / "data")
        if is_served and not assembling.holds(target, contents):
            raise IngestError(_online(target))
        is_new = assembling.assemble(contents, target, sources.work_directory(settings) / "locks", progress)
        warnings = [prepared.folder.placed(problem) for problem in problems]
        outcome = "built" if is_new else "unchanged"
        return Built(order.batch, outcome, target, plan, warnings, pages.made, pages.text_counts)


def share(archive: Archive, order: Order, progress: Progress) -> int:
    """Make pages for a build that is running elsewhere, and return how many. That build names any faults."""
    with (
        Workers(archive.settings.workers) as workers,
        _prepared(archive, order, workers, progress, Purpose.SHARE) as prepared,
    ):
        if prepared.plan.is_in_doubt:
            return 0
        # The build begins with the first page and this with the last, so they seldom want the same one.
        return making.make_pages(archive.settings, workers, prepared.tasks[::-1], progress).made


def _lack_of_ocr(prepared: _Prepared) -> list[Problem]:
    """Warn if some pages seem to need a Tesseract, or a language, that this machine lacks."""
    scanned = (issue for issue in prepared.plan.issues if any(item.scans for item in issue.items))
    languages = sorted({name for issue in scanned for name in prepared.languages[issue.id.lccn].ocr})
    lack = tesseract.lack(languages) if languages else None
    return [as_warning(lack)] if lack else []


def _require_place(settings: Settings, order: Order) -> None:
    require_room(order.output or settings.inbox)
    if order.output:
        target = order.output / order.batch
        assembling.require_replaceable(target)
        if order.source.resolve().is_relative_to(target.resolve()):
            cause = "holds the sources, which building would replace"
            raise IngestError(error("batch-exists", cause, "Choose another name or directory.", target))


@contextmanager
def _prepared(
    archive: Archive,
    order: Order,
    workers: Workers,
    progress: Progress,
    purpose: Purpose,
    counts: Counts | None = None,
) -> Iterator[_Prepared]:
    settings, left_out = archive.settings, set(order.left_out)
    refuse_errors(_faults(order))
    lccn = to_lccn(order.lccn) if order.lccn else None
    lacking = _awardee_problems(archive, order.batch)
    with sources.open_folder(settings, order.source, progress, purpose) as folder:
        sheet, other_tables = _sheet(folder, order.sheet)
        wanted = [one for one in folder.sources if one.label not in left_out]
        spared = [Unused(one.name, "it was left out") for one in folder.sources if one.label in left_out]
        if purpose is Purpose.PREVIEW:
            surveyed = surveying.count(settings, workers, wanted, progress, {} if counts is None else counts)
        else:
            surveyed = surveying.survey(settings, workers, wanted, progress)
        found = [one.source for one in surveyed]
        unreadable = [problem for one in surveyed for problem in one.problems]
        plan = plan_issues(found, folder.above, sheet, lccn, TitleNames(archive).find, order.dates)
        lccns = {issue.id.lccn for issue in plan.issues}
        languages, unknown = title_languages(
            archive, lccns, order.ocr_languages, ocr=order.ocr, cache=purpose is not Purpose.PREVIEW
        )
        # What would stop the load is better known now than after days of work.
        lacking += unknown
        if order.output:
            lacking = list(map(as_warning, lacking))
        elif not plan.is_in_doubt:
            lacking += _stranded(archive, order.batch, plan)
        problems = [*plan.problems, *lacking]
        if not plan.issues and not plan.is_in_doubt:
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


def _stranded(archive: Archive, batch: str, plan: Plan) -> list[Problem]:
    """Name an issue that is online in the batch and not in the plan, since it would lose its files."""
    with archive.catalog.read() as db:
        records = states.issues(db, states.resolve_name(db, batch)).values()
    # Titles are not compared, since a load follows a cancelled LCCN to another.
    planned = {(issue.id.date, issue.id.edition) for issue in plan.issues}
    for record in records:
        delivered = record.delivered_id
        if record.state is IssueState.LOADED and (delivered.date, delivered.edition) not in planned:
            cause = f"{batch} has issues online that these files lack, such as {record.id}"
            remedy = "Give this batch another name. To replace that one, add those issues or withdraw them."
            return [error("stranded-issue", cause, remedy)]
    return []


def _sheet(folder: Folder, given: Path | None) -> tuple[Sheet, list[Unused]]:
    """Read the given sheet, or else the one table that has a sheet's heading. Other tables are unused."""
    sheets = {}
    if given:
        sheets[given.resolve()] = read_sheet(given)
        reason = "another sheet was given"
    else:
        for path in folder.sheets:
            with suppress(NoHeading):
                sheets[path.resolve()] = read_sheet(path)
        reason = "it has no heading with `date` or `file` and another column"
    if len(sheets) > 1:
        cause = f"holds {len(sheets)} sheets: {', '.join(path.name for path in [*sheets][:5])}"
        raise IngestError(error("several-sheets", cause, "Choose one with --sheet.", folder.given))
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
