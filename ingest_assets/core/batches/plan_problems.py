"""The problems that planning finds by comparing a delivery with the site, each with its cause and remedy."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches import corrections
from ingest_assets.core.batches.changes import Change, Differences
from ingest_assets.core.batches.decisions import Decision, Options
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId, is_awardee_code
from ndnp.problems import Problem, error, warning
from resources.catalog.ledger import states
from resources.catalog.site import ownership


def cancelled_lccns(current: Mapping[str, str], manifest: Path) -> Iterator[Problem]:
    for cited, lccn in current.items():
        if cited != lccn:
            cause = f"{cited} is cancelled, so its issues go under {lccn}"
            yield warning("cancelled-lccn", cause, "None is needed.", manifest)


def repeated_issue(issue: IssueId, mets: Path) -> Problem:
    cause = f"{issue} is listed under both its current and a cancelled LCCN"
    return error("repeated-issue", cause, "Remove one from the manifest.", mets)


def unknown_awardee(delivery: Delivery) -> Problem:
    manifest = delivery.data / delivery.manifest_filename
    code = next(filter(is_awardee_code, delivery.awardees), None)
    if code is None:
        cause = "neither the batch's name nor its manifest gives an awardee"
        remedy = "Load it with --name batch_AWARDEE_NAME_ver01, or give the manifest an awardee attribute."
        return error("no-awardee", cause, remedy, manifest)
    cause = f"no awardee has the code {' or '.join(delivery.awardees)}"
    remedy = f'Add it: oni-ingest awardees add {code} "Its name"'
    return error("unknown-awardee", cause, remedy, manifest).about(code)


def unknown_restores(delivery: Delivery, options: Options) -> Iterator[Problem]:
    for issue in sorted(options.restore - {issue.id for issue in delivery.issues}):
        cause = f"{issue} cannot be restored: it is not in the batch"
        yield error("no-such-issue", cause, "Check the id.", delivery.root)


def served_elsewhere(served: Path) -> Problem:
    cause = f"nothing has changed, so the site still reads this batch from {served}"
    return warning("served-elsewhere", cause, "To serve this copy instead, load it with --relink.")


def stranded_issues(
    db: sa.Connection, batch: str, decisions: Sequence[Decision], served: Path, data: Path
) -> Iterator[Problem]:
    """Find the issues that would stay online without their files if the site's link moved to `data`."""
    kept = {one.id for one in decisions if not one.changes}
    files = ownership.filenames(db, (stored for stored in ownership.in_batch(db, batch) if stored.id in kept))
    lost = {issue: name for issue, name in files if not (data / name).exists() and (served / name).exists()}
    remedy = (
        f"Copy the missing files from {served}. If those issues should go, use --remove-missing; "
        "if this is a different batch, give it another name with --name."
    )
    for issue, name in sorted(lost.items()):
        yield error("stranded-issue", f"{issue} is online, and this copy lacks its file", remedy, data / name)


def loss_of_ocr(
    db: sa.Connection, batch: str, written: Sequence[Issue], found: Differences, options: Options
) -> list[Problem]:
    """Say what a load that skips text or coordinates would take from the pages that it replaces."""
    if options.text and options.coordinates:
        return []
    if Change.UNKNOWN in found.changes.values():
        # These are replaced only for want of a record, so nothing would be gained.
        cause = f"Open ONI loaded {batch}, so this load would replace its issues with copies that lack OCR"
        return [error("would-lose-ocr", cause, "Load it without skipping anything, or purge it first.")]
    replaced = ownership.live_pages(db, (issue.id for issue in written)).values()
    count = sum(page.has_coordinates or (page.has_text and not options.text) for page in replaced)
    if not count:
        return []
    skipped = "word coordinates" if options.text else "text"
    cause = f"this load replaces {count:,} pages that have {skipped} with pages that have none"
    return [warning("loses-ocr", cause, "To give them that back, load it again without skipping anything.")]


def of_corrections(
    db: sa.Connection, batch: str, applied: corrections.Applied, found: Differences, written: Sequence[Issue]
) -> list[Problem]:
    """Say which of the written issues' corrections end, and which of their addresses change."""
    before = {id: record.correction for id, record in states.issues(db, batch).items()}
    ids = {issue.id for issue in written}
    renumbered = (
        issue.id
        for issue in written
        if issue.id in found.changes and corrections.renumbers(before.get(issue.id), issue.correction)
    )
    moves = {old: new for old, new in found.moves.items() if new in ids}
    notes = (note for issue, note in applied.notes.items() if issue in ids)
    return [*notes, *corrections.address_warnings(moves, renumbered)]


def correction_of_a_review(batch: str) -> Problem:
    cause = f"{batch} has gone into review since this correction was asked for"
    return error("in-review", cause, "Make the correction again, in the review.")
