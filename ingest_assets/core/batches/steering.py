"""Which of a load's work each step of a run does.

A run may have all of a load's assets, or only some, and may be started again from the one that failed. One
that does not begin with `batches` carries on with the open load, or rebuilds the batch if there is none.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from pathlib import Path

from ingest_assets.core import indexing, pairing
from ingest_assets.core.batches import ocr, publish, rebuild, stage, sync
from ingest_assets.core.batches.decisions import Options
from ingest_assets.core.batches.plan import Plan
from ingest_assets.core.batches.results import OcrRead
from ingest_assets.core.titles.obtain import Obtained
from ndnp.problems import IngestError, describe, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.loads import Load, LoadState
from resources.progress import Progress

ASSETS = ("batches", "titles", "issues", "pages", "ocr_text", "word_coordinates", "solr_index")


@dataclass(frozen=True)
class Step:
    """One step of a run, and its place there."""

    archive: Archive
    batch: str
    assets: Set[str]
    of_run: Set[str]
    """The assets of the whole run."""
    restarts: bool
    """The run is being repeated from this step, in which it failed."""
    choose: Callable[[], tuple[Path, Options]]
    """It returns the delivery and the options that the run was launched with."""
    progress: Progress
    say: Callable[[str], None]
    displaced: Callable[[str], None]
    """It is called with each batch that has lost issues to this one."""

    @property
    def has_planned(self) -> bool:
        return "batches" in self.of_run

    @property
    def is_last(self) -> bool:
        return max(self.of_run, key=ASSETS.index) in self.assets


def begin(step: Step) -> Plan:
    return stage.begin(step.archive, step.batch, *step.choose())


def add_titles(step: Step) -> Obtained | None:
    load = open_load(step)
    return stage.add_titles(step.archive, load) if load else None


def finish_records(step: Step) -> LoadResult | None:
    """End the step that stages pages. A load without OCR is then whole, and is published."""
    load = open_load(step)
    if load and not load.text and step.is_last:
        return _end(step, load)
    return pause_if_last(step)


def read_ocr(step: Step) -> OcrRead | None:
    """Stage or rebuild text and coordinates. Return None if the load skips OCR."""
    text, coordinates = "ocr_text" in step.assets, "word_coordinates" in step.assets
    load = open_load(step)
    if load is None and not step.has_planned:
        return rebuild.rebuild(
            step.archive, step.batch, text=text, coordinates=coordinates, progress=step.progress
        )
    if load is None:
        _, options = step.choose()
        return OcrRead() if options.text else None
    if not load.text:
        # Dagster skips `solr_index` along with this step, so the load ends here.
        refuse_errors(_end(step, load).problems)
        return None
    return _stage_ocr(step, load, text=text, coordinates=coordinates)


def index(step: Step, *, afresh: bool) -> LoadResult | None:
    """Publish the open load. If there is none, finish the batch's indexing, or do it `afresh`."""
    if load := open_load(step, in_review=True):
        return _end(step, load)
    if not step.has_planned:
        refuse_errors(pairing.check_index(step.archive))
        # A rebuild of text has marked the pages that it changed.
        if afresh and "ocr_text" not in step.of_run:
            indexing.reindex(step.archive, batch=step.batch, restart=True, progress=step.progress)
        if problems := sync.sync(step.archive, step.batch, step.progress):
            step.say(describe(problems))
    return None


def pause_if_last(step: Step) -> LoadResult | None:
    """If the run ends with this step, leave its load for a later run, or for a reviewer."""
    return stage.pause(step.archive, step.batch) if step.is_last else None


def open_load(step: Step, *, in_review: bool = False) -> Load | None:
    """Return the open load, or None if the batch is simply loaded. A review raises, unless `in_review`."""
    archive, batch = step.archive, step.batch
    with archive.catalog.read() as db:
        load = loads.find(db, batch)
    if load is None and step.restarts:
        load = _stage_again(step)
    if load is None:
        with archive.catalog.read() as db:
            states.require_live(db, batch)
    elif load.state is LoadState.REVIEW and not in_review:
        remedy = f"First run `oni-ingest publish {batch}` or `oni-ingest discard {batch}`, or load it again."
        raise IngestError(error("in-review", f"{batch} has a load waiting for review", remedy))
    return load


def _stage_again(step: Step) -> Load | None:
    """Repeat the earlier steps of a failed run, since clearing up has discarded what they staged."""
    step.say("What the failed run staged was discarded, so the load starts from its beginning.")
    refuse_errors(begin(step).problems)
    with step.archive.catalog.read() as db:
        load = loads.find(db, step.batch)
    if load:
        stage.add_titles(step.archive, load)
        if load.text and "solr_index" in step.assets:
            _stage_ocr(step, load, text=True, coordinates=load.coordinates)
    return load


def _stage_ocr(step: Step, load: Load, *, text: bool, coordinates: bool) -> OcrRead:
    read = ocr.stage(step.archive, load, text=text, coordinates=coordinates, progress=step.progress)
    stage.add_warnings(step.archive, load, read.problems)
    return read


def _end(step: Step, load: Load) -> LoadResult:
    """Publish a load that is staged, unless it has yet to be reviewed."""
    if load.review and load.state is not LoadState.REVIEW:
        stage.require_whole(step.archive, load)
        step.say(f"{load.batch} is staged, and waits for review.")
        return stage.pause(step.archive, load.batch) or replace(load.result, outcome="review")
    result = publish.publish(step.archive, load.batch, step.progress)
    for name in {name for names in load.rivals.values() for name in names}:
        step.displaced(name)
    return result
