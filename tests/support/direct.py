"""Changing batches by calling the work itself, which takes a tenth of the time of a Dagster run."""

from contextlib import contextmanager
from datetime import date
from pathlib import Path

from ingest_assets.core.batches import correct as correcting
from ingest_assets.core.batches import discard, publish, purge, restage, stage, steering, sync
from ingest_assets.core.batches.decisions import Options
from ndnp.batch.records import Changes
from ndnp.ids import parse_issue_id
from ndnp.problems import refuse_errors
from resources.archive import Archive
from resources.catalog.ledger.requests import Request, Way
from resources.progress import unwatched


@contextmanager
def locked(batch, way=Way.COMMAND):
    """`way` may also be a whole request."""
    with Archive(request=way if isinstance(way, Request) else Request(way)) as archive:
        archive.lock(batch)
        yield archive


def load(path, way=Way.COMMAND, name=None, **options):
    """Returns the load's result, whether it was published, staged, left alone or refused."""
    with locked(batch := name or path.name, way) as archive:

        def step(*assets):
            chosen = path, Options.chosen(archive.settings, **options)
            return steering.Step(
                archive, batch, set(assets), set(steering.ASSETS), False, lambda: chosen, unwatched, str, str
            )

        plan = steering.begin(step("batches"))
        if plan.is_refused or plan.is_left_alone or not plan.has_work:
            return plan.result
        steering.add_titles(step("titles"))
        if plan.options.text:
            steering.read_ocr(step("ocr_text", "word_coordinates"))
        return steering.index(step("solr_index"), afresh=False)


def publish_review(batch, way=Way.COMMAND):
    with locked(batch, way) as archive:
        discard.end_load(archive, batch)
        return publish.publish(archive, batch)


def discard_review(batch, way=Way.COMMAND):
    with locked(batch, way) as archive:
        discard.discard_review(archive, batch)
        sync.sync(archive, batch)


def leave_out(batch, *ids, restore=False):
    with locked(batch) as archive:
        stage.leave_out(archive, batch, map(parse_issue_id, ids), restore=restore)


def correct(batch, issue, way=Way.COMMAND, undo=False, swap=False, **changes):
    """Returns the result, and raises if it is refused. `day` is of January 1900."""
    if "day" in changes:
        changes["date"] = date(1900, 1, changes.pop("day"))
    with locked(batch, way) as archive:
        with archive.catalog.read() as db:
            wanted = correcting.amendments(
                db, batch, parse_issue_id(issue), Changes(**changes), undo=undo, swap=swap
            )
            is_in_review = correcting.is_in_review(db, batch)
        if is_in_review:
            return restage.correct(archive, batch, wanted)
        path = Path(correcting.launch(archive, batch, wanted).config["batches"]["path"])
    result = correcting.about(load(path, way, batch, corrections=wanted, only_corrections=True))
    refuse_errors(result.problems)
    return result


def remove(batch, *ids, way=Way.COMMAND):
    """Withdraw these issues or, if there are none, purge the batch."""
    with locked(batch, way) as archive:
        if ids:
            purge.withdraw(archive, batch, set(map(parse_issue_id, ids)))
        else:
            purge.purge(archive, batch)
        sync.sync(archive, batch)


def codes(result):
    """The kinds of problem in a result, or in what was raised."""
    return sorted({problem.code for problem in result.problems})
