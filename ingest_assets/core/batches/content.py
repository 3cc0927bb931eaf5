"""Comparing a delivery with all that the site has had, which tells the gate what is new in it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches.gate import Content
from ndnp import xml
from ndnp.batch.records import Delivery, Issue
from ndnp.ids import IssueId
from ndnp.overlap import map_ahead
from ndnp.problems import IngestError
from resources.catalog.ledger import formats, history, loads, states, versions
from resources.catalog.ledger.formats import Reading
from resources.catalog.ledger.loads import Load, LoadState
from resources.catalog.ledger.versions import Fate
from resources.catalog.site import ownership
from resources.catalog.site.ownership import StoredPage


def compare(
    db: sa.Connection,
    batch: str,
    delivery: Delivery,
    signature: str,
    issues: Sequence[Issue],
    *,
    alters: bool,
    is_served: bool,
    thoroughly: bool,
) -> Content:
    """Say which of `issues`, those that would change the batch, are new and which are old copies.

    Looking `thoroughly` also finds what other batches have had.
    """
    load = loads.find(db, batch)
    review = load if load and load.state is LoadState.REVIEW else None
    staged = _as_staged(db, review, delivery) if review else set()
    unstaged = [issue for issue in issues if issue.id not in staged]
    is_as_staged = review is not None and not unstaged and staged == loads.claimed_by(db, batch)
    past = versions.past(db, batch)
    old, elsewhere = _old_copies(db, delivery, unstaged, past, thoroughly)

    if review is None:
        is_reviewed = False
    elif review.root == delivery.root:
        is_reviewed = is_as_staged and review.signature == signature
    else:
        is_reviewed = review.root.is_dir() and (is_as_staged or not alters)
    return Content(
        delivery.root,
        new=[issue.id for issue in unstaged if issue.id not in old],
        old=old,
        alters=alters and not is_as_staged,
        is_whole=len(delivery.issues) == delivery.listed_issues,
        is_reviewed=is_reviewed,
        is_unsure=versions.UNKNOWN in past and not is_served,
        renamed_from=_renamed_from(db, batch, signature) if thoroughly else None,
        elsewhere=elsewhere,
    )


def versions_of(delivery: Delivery, issues: Sequence[Issue]) -> dict[IssueId, str]:
    """Read the issues' ALTO files, and return their versions by delivered id."""
    return dict(map_ahead(lambda one: (one.delivered.id, version(delivery.data, one.delivered)), issues))


def version(data: Path, issue: Issue) -> str:
    return versions.version(formats.fingerprint(issue), digests(data, issue.alto.values()))


def digests(data: Path, alto: Iterable[str]) -> tuple[str | None, ...]:
    """Return the files' digests, with None for any that cannot be read. Its load will say why."""

    def of(name: str) -> str | None:
        try:
            return formats.digest(xml.read_file(data / name))
        except IngestError:
            return None

    return tuple(map(of, alto))


def has_changed(alto: Path, read: StoredPage | Reading) -> bool:
    """Say whether an ALTO file differs from what was read. It is opened only if it has been touched."""
    try:
        return read.stamp != formats.stamp(alto.stat()) and read.digest != formats.digest(xml.read_file(alto))
    except (OSError, IngestError):
        return True  # Its load will say why it cannot be read.


def _as_staged(db: sa.Connection, review: Load, delivery: Delivery) -> set[IssueId]:
    """Return the delivered issues that are just as they were staged for this review."""
    staged = {issue.id: formats.fingerprint(issue) for issue in loads.issues(db, review.batch)}
    read = loads.readings(db, review.batch)

    def is_same(issue: Issue) -> bool:
        alto = ((delivery.data / name, read[page]) for page, name in issue.alto.items() if page in read)
        return staged.get(issue.id) == formats.fingerprint(issue) and not any(
            has_changed(*one) for one in alto
        )

    found = zip(delivery.issues, map_ahead(is_same, delivery.issues), strict=True)
    return {issue.id for issue, same in found if same}


def _old_copies(
    db: sa.Connection, delivery: Delivery, issues: Sequence[Issue], past: Mapping[str, Fate], thoroughly: bool
) -> tuple[dict[IssueId, Fate], dict[IssueId, Fate]]:
    """Return `Content.old` and `Content.elsewhere`.

    Only an id that has a past can be an old copy, so the ALTO of an ordinary new batch is not read. A batch
    with a `past` of its own is read whole, since 2.0 did not keep the ids in the copies that it passed over.
    """
    known = versions.with_past(db, (issue.delivered.id for issue in issues)) if thoroughly else set()
    suspects = [issue for issue in issues if past or issue.delivered.id in known]
    delivered = versions_of(delivery, suspects)
    fates = versions.fates(db, delivered.values()) if thoroughly else {}
    live = {id: copies[0] for id, copies in ownership.of(db, (issue.id for issue in suspects)).items()}
    by_batch = versions.of_rows(db, list(live.values()), ownership.pages(db, live.values()))
    online = {one for found in by_batch.values() for one in found.values()}

    old, elsewhere = {}, {}
    for issue in suspects:
        one = delivered[issue.delivered.id]
        if one in past and one != versions.UNKNOWN:
            old[issue.id] = past[one]
        elif one in fates and one not in online:
            if issue.id in live and fates[one] is not Fate.PASSED_OVER:
                old[issue.id] = Fate.REPLACED
            else:
                elsewhere[issue.id] = fates[one]
    return old, elsewhere


def _renamed_from(db: sa.Connection, batch: str, signature: str) -> str | None:
    """Return the batch whose directory this is, if it was renamed. That keeps its files' names and times."""
    same = [record.name for record in states.batches(db) if record.signature == signature]
    decided = history.decisions(db) if same else {}
    return None if batch in decided else next((name for name in same if name in decided), None)
