"""Checking issues and writing notes. Neither changes a batch, so neither needs its lock or a run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ingest_assets.core.review.issues import IssueView
from ndnp.batch.records import Issue
from ndnp.ids import IssueId
from ndnp.problems import IngestError, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import corrections, formats, marks, states
from resources.catalog.ledger.marks import Check, StaffNote
from resources.catalog.ledger.states import IssueRecord

LONGEST_NOTE = 2000


@dataclass(frozen=True)
class Marks:
    """What staff have marked on one batch."""

    checks: Mapping[IssueId, Mapping[str, Check]]
    notes: Mapping[IssueId | None, Sequence[StaffNote]]
    records: Mapping[IssueId, IssueRecord]

    def version(self, issue: IssueView) -> str:
        """Return a digest of the issue as delivered and corrected. Publishing leaves it the same."""
        fingerprint: str | None
        digests: Iterable[str | None] = (page.digest for page in issue.pages)
        if issue.correction:
            fingerprint, digests = formats.fingerprint(issue.correction.delivered), issue.correction.digests
        elif isinstance(issue.source, Issue):
            fingerprint = formats.fingerprint(issue.source)
        else:
            record = self.records.get(issue.id)
            fingerprint = record.fingerprint if record else None
        parts = list(filter(None, (fingerprint, *digests)))
        if issue.correction and issue.is_corrected:
            changes = corrections.STORED.dump_json(
                issue.correction, include={"changes"}, exclude_defaults=True
            )
            parts.append(changes.decode())
        return formats.digest(" ".join(parts).encode())

    def state(self, issue: IssueView) -> str:
        """Return a digest of the issue's version and its delivered id, which a swap of two issues changes."""
        return formats.digest(f"{self.version(issue)} {issue.delivered_id}".encode())

    def check_of(self, issue: IssueView) -> Check | None:
        versions = self.checks.get(issue.delivered_id)
        return versions.get(self.version(issue)) if versions else None

    def unchecked(self, issues: Iterable[IssueView]) -> list[IssueView]:
        return [issue for issue in issues if not self.check_of(issue)]

    def notes_on(self, issue: IssueView | None) -> Sequence[StaffNote]:
        """Return the notes on an issue or, given None, on the whole batch."""
        return self.notes.get(issue.delivered_id if issue else None, ())


def marks_of(db: sa.Connection, batch: str) -> Marks:
    notes = defaultdict(list)
    for note in marks.notes(db, batch):
        notes[note.issue].append(note)
    return Marks(marks.checks(db, batch), dict(notes), states.issues(db, batch))


def check(archive: Archive, issue: IssueView, seen: str, *, is_checked: bool) -> None:
    """Set or clear the checked mark. `seen` is the version of the issue that the person was looking at."""

    def save(db: sa.Connection) -> None:
        if marks_of(db, issue.batch).version(issue) != seen:
            cause = f"{issue.id} has been corrected or delivered again since you saw it"
            raise IngestError(error("not-possible", cause, "Reload the page, and look at it again."))
        if is_checked:
            marks.check(db, issue.batch, issue.delivered_id, seen, archive.request)
        else:
            marks.uncheck(db, issue.batch, issue.delivered_id, seen)

    with archive.catalog.lock("the checked marks"):
        archive.catalog.transact(save)


def add_note(archive: Archive, batch: str, issue: IssueView | None, text: str) -> None:
    lines = ("".join(filter(str.isprintable, " ".join(line.split()))) for line in text.splitlines())
    text = "\n".join(lines).strip()
    if not 0 < len(text) <= LONGEST_NOTE:
        cause = f"a note must have from 1 to {LONGEST_NOTE:,} characters, and this has {len(text):,}"
        raise IngestError(error("bad-note", cause, "Go back, and change it."))
    archive.catalog.transact(
        marks.add_note, batch, issue.delivered_id if issue else None, text, archive.request
    )


def remove_note(archive: Archive, batch: str, id: int) -> None:
    """Remove a note, which only its writer or a publisher may do."""

    def remove(db: sa.Connection) -> None:
        for note in marks.notes(db, batch):
            if note.id == id:
                if note.actor != archive.request.columns["actor"]:
                    refuse_errors(archive.request.objections)
                marks.remove_note(db, id)

    archive.catalog.transact(remove)
