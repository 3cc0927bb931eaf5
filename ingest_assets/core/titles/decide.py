"""What one incoming record does to the catalogue. Nothing is written here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

import sqlalchemy as sa
from pymarc import Record

from ingest_assets.core.titles.options import Options, Overlay
from ndnp.marc import mapping, marcxml, overlay
from ndnp.marc.overlay import Difference, Protection
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.catalog.fitting import LONGEST_TEXT, Fitter
from resources.catalog.site import titles
from resources.catalog.site.titles import Stored
from resources.catalog.site.titles.rows import TitleRows, fit
from resources.catalog.tables import core
from resources.catalog.tables.base import now


class Outcome(StrEnum):
    CREATED = "created"
    UPDATED = "updated"
    UNCHANGED = "unchanged"
    DELETED = "deleted"
    SKIPPED = "skipped"
    REFUSED = "refused"


@dataclass(frozen=True, slots=True)
class Decision:
    """A title that is created or updated has `rows`, and `stored` is what the catalogue will then hold."""

    outcome: Outcome
    problems: Sequence[Problem] = ()
    rows: TitleRows | None = None
    stored: Stored | None = None
    differences: list[Difference] = field(default_factory=list)


def decide(
    db: sa.Connection, record: Record, old: Stored | None, options: Options, protected: Sequence[Protection]
) -> Decision:
    try:
        if not mapping.is_text(record):
            cause = (
                f"leader/06 is {record.leader[6]!r}, not 'a', so it does not describe a newspaper; skipped"
            )
            return Decision(
                Outcome.SKIPPED, [warning("not-a-title", cause, "If it does, correct its leader.")]
            )
        lccn = mapping.lccn(record)
        if old and options.overlay is Overlay.SKIP:
            return Decision(Outcome.SKIPPED)
        if old and options.overlay is Overlay.REFUSE:
            remedy = "Choose another overlay to update it."
            raise IngestError(error("title-exists", "the catalogue already has this title", remedy))
        if mapping.is_deletion(record):
            return decide_deletion(db, lccn, old)
        return _decide_content(db, record, old, options, protected)
    except IngestError as failure:
        return Decision(Outcome.REFUSED, failure.problems)


def decide_deletion(db: sa.Connection, lccn: str, old: Stored | None) -> Decision:
    if old is None:
        return Decision(Outcome.UNCHANGED)
    if _has_issues(db, lccn, old):
        problem = error("title-has-issues", "not deleted, since it has issues", "Purge their batches first.")
        return Decision(Outcome.REFUSED, [problem])
    return Decision(Outcome.DELETED)


def _decide_content(
    db: sa.Connection, incoming: Record, old: Stored | None, options: Options, protected: Sequence[Protection]
) -> Decision:
    before = _stored_record(old, needed=bool(protected) or options.overlay.startswith("merge"))
    record, problems = _overlaid(incoming, before, options.overlay, protected) if before else (incoming, [])
    version = _version(incoming, old, options.overlay)
    dated = _catalogued(old, before) if old else None
    if dated and options.overlay is Overlay.NEWER and mapping.version(incoming) and version <= dated:
        differs = before is None or overlay.differences(before, record)
        return Decision(Outcome.UNCHANGED, [_not_newer(version, dated)] if differs else [])
    title, warnings = mapping.to_title(record)
    if mapping.is_electronic_copy(record) and not (options.issues_coming or _has_issues(db, title.lccn, old)):
        cause = "describes Chronicling America's electronic copy of a newspaper, and has no issues; dropped"
        problem = warning("electronic-copy", cause, "Load the record of the printed newspaper instead.")
        return Decision(Outcome.DELETED if old else Outcome.SKIPPED, [problem])

    fitter = Fitter(db)
    marc = _fitted_marc(fitter, record)
    differences = []
    if old and before:
        if marc != old.marc:
            differences = overlay.differences(before, marcxml.from_xml(marc) if fitter.problems else record)
        if not differences:
            return Decision(Outcome.UNCHANGED, problems)
    fitted = fit(fitter, title, marc, version)
    refuse_errors(fitter.problems)
    return Decision(
        Outcome.UPDATED if old else Outcome.CREATED,
        [*problems, *warnings, *fitter.problems],
        fitted,
        Stored(version, marc, bool(old and old.has_issues)),
        differences,
    )


def _stored_record(old: Stored | None, needed: bool) -> Record | None:
    """Return the stored record. If it cannot be read it may be replaced, unless it is `needed`."""
    try:
        return marcxml.from_xml(old.marc) if old and old.marc else None
    except IngestError as failure:
        if not needed:
            return None
        cause = f"its stored record cannot be read, so nothing could be kept: {failure.problems[0].cause}"
        remedy = "Load it with --overlay replace and no protected fields."
        raise IngestError(error("bad-stored-marc", cause, remedy)) from failure


def _overlaid(
    incoming: Record, stored: Record, how: Overlay, protected: Sequence[Protection]
) -> tuple[Record, list[Problem]]:
    if how is Overlay.MERGE_EXISTING:
        return overlay.merge(stored, incoming), []
    wanted = overlay.merge(incoming, stored) if how is Overlay.MERGE_INCOMING else incoming
    record = overlay.protect(wanted, stored, protected)
    if record is wanted:
        return record, []
    remedy = "To change a protected field, load the record once without that protection."
    return record, [
        warning("protected-field", f"{tag} is protected, so {removed[0][:80]!r} was not taken", remedy)
        for tag, removed, added in overlay.differences(wanted, record)
        if set(removed) - set(added)
    ]


def _fitted_marc(fitter: Fitter, record: Record) -> str:
    marc = marcxml.to_xml(record)
    if len(marc) > LONGEST_TEXT:
        cause = f"has {len(marc):,} characters as XML, and the limit is {LONGEST_TEXT:,}"
        raise IngestError(error("past-limit", cause, "No real record comes near this. Shorten it."))
    return fitter.text(core.marc.c.xml, marc, None)


def _version(incoming: Record, old: Stored | None, how: Overlay) -> datetime:
    return old.version if old and how is Overlay.MERGE_EXISTING else mapping.version(incoming) or now()


def _catalogued(old: Stored, record: Record | None) -> datetime | None:
    """Return the stored record's 005. One without is dated at its load, which says nothing of its age."""
    return mapping.version(record) if record else old.version


def _not_newer(incoming: datetime, stored: datetime) -> Problem:
    cause = (
        f"differs, but its 005 ({incoming}) is not newer than the stored version ({stored:%Y-%m-%d %H:%M:%S})"
    )
    return warning("not-newer", cause, "To load it all the same, use --overlay replace.")


def _has_issues(db: sa.Connection, lccn: str, old: Stored | None) -> bool:
    return old is not None and (old.has_issues or titles.awaits_issues(db, lccn))
