"""Comparing a delivery with all that its batch has had, which tells the gate what is new in it."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.batches.gate import Content
from ndnp import xml
from ndnp.batch import layout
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

_ISSUES_TRIED = 8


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
    """`issues` are those that would take the place of what the batch has now.

    Looking `thoroughly` also finds what other batches have had, which can mean reading the ALTO twice.
    """
    load = loads.find(db, batch)
    review = load if load and load.state is LoadState.REVIEW else None
    staged = _as_staged(db, review, delivery) if review else set()
    unstaged = [issue for issue in issues if issue.id not in staged]
    is_as_staged = review is not None and not unstaged and staged == loads.claimed_by(db, batch)
    past = versions.past(db, batch)
    old = _old(db, delivery, unstaged, past, thoroughly)

    if review is None:
        is_reviewed = False
    elif review.root == delivery.root:
        is_reviewed = is_as_staged and review.signature == signature
    else:
        is_reviewed = review.root.is_dir() and (is_as_staged or not alters)
    new = [issue for issue in unstaged if issue.id not in old]
    return Content(
        delivery.root,
        new=[issue.id for issue in new],
        old=old,
        alters=alters and not is_as_staged,
        is_whole=len(delivery.issues) == delivery.listed_issues,
        is_reviewed=is_reviewed,
        is_unsure=versions.UNKNOWN in past and not is_served,
        renamed_from=_renamed_from(db, batch, signature) if thoroughly else None,
        elsewhere=_elsewhere(db, batch, delivery, new) if thoroughly else {},
    )


def pass_over(db: sa.Connection, batch: str, found: Sequence[str]) -> None:
    """Note the versions in a copy that was left alone. They stand in for any that were never noted."""
    if found and versions.UNKNOWN not in found:
        versions.forget(db, batch, [versions.UNKNOWN])
    versions.note(db, batch, set(found) - {versions.UNKNOWN}, Fate.PASSED_OVER)


def versions_of(delivery: Delivery, issues: Sequence[Issue]) -> list[str]:
    return list(map_ahead(lambda issue: version(delivery.data, issue.delivered), issues))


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
    """Whether an ALTO file differs from what was read. It is opened only if it has been touched."""
    try:
        return read.stamp != formats.stamp(alto.stat()) and read.digest != formats.digest(xml.read_file(alto))
    except (OSError, IngestError):
        return True  # Reading it in earnest will say why.


def _as_staged(db: sa.Connection, review: Load, delivery: Delivery) -> set[IssueId]:
    """The delivered issues that are just as they were staged for this review."""
    staged = {issue.id: formats.fingerprint(issue) for issue in loads.issues(db, review.batch)}
    read = loads.readings(db, review.batch)

    def is_same(issue: Issue) -> bool:
        alto = ((delivery.data / name, read[page]) for page, name in issue.alto.items() if page in read)
        return staged.get(issue.id) == formats.fingerprint(issue) and not any(
            has_changed(*one) for one in alto
        )

    found = zip(delivery.issues, map_ahead(is_same, delivery.issues), strict=True)
    return {issue.id for issue, same in found if same}


def _old(
    db: sa.Connection, delivery: Delivery, issues: Sequence[Issue], past: Mapping[str, Fate], thoroughly: bool
) -> dict[IssueId, Fate]:
    rows = [copies[0] for copies in ownership.of(db, (issue.id for issue in issues)).values()]
    anywhere = versions.once_online(db) if thoroughly and rows else set()
    if not (past or anywhere):
        return {}
    online = {row.id: one for row, one in versions.of_rows(db, rows, ownership.pages(db, rows)).items()}
    suspects = [issue for issue in issues if past or issue.id in online]
    old = {}
    for issue, one in zip(suspects, versions_of(delivery, suspects), strict=True):
        if one == versions.UNKNOWN:
            continue
        if one in past:
            old[issue.id] = past[one]
        elif one in anywhere and issue.id in online and one != online[issue.id]:
            old[issue.id] = Fate.REPLACED
    return old


def _elsewhere(
    db: sa.Connection, batch: str, delivery: Delivery, issues: Sequence[Issue]
) -> dict[IssueId, Fate]:
    """Reading all issues twice would slow each load, so a few are tried first, except in a new `_verNN`."""
    online = ownership.of(db, (issue.id for issue in issues))
    offline = [issue for issue in issues if issue.id not in online]
    if not (offline and (others := versions.batches(db) - {batch})):
        return {}
    few = offline[:: -(-len(offline) // _ISSUES_TRIED)]
    has_sibling = layout.without_version(batch) in map(layout.without_version, others)
    if not (has_sibling or versions.fates(db, versions_of(delivery, few))):
        return {}
    found = dict(zip((issue.id for issue in offline), versions_of(delivery, offline), strict=True))
    fates = versions.fates(db, found.values())
    return {issue: fates[one] for issue, one in found.items() if one in fates}


def _renamed_from(db: sa.Connection, batch: str, signature: str) -> str | None:
    """Renaming a directory gives its batch a new name, but keeps the names and times of its files."""
    same = [record.name for record in states.batches(db) if record.signature == signature]
    decided = history.decisions(db) if same else {}
    return None if batch in decided else next((name for name in same if name in decided), None)
