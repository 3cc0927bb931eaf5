"""The corrections that stand for each batch, by the ids under which their issues were delivered.

One that has been undone or has lapsed keeps a row without changes, so that it is not inherited again.
"""

from collections.abc import Iterable, Set

import sqlalchemy as sa
from pydantic import TypeAdapter

from ndnp.batch.layout import without_version
from ndnp.batch.records import Correction
from ndnp.ids import IssueId
from resources.catalog import bulk
from resources.catalog.tables.base import now
from resources.catalog.tables.ledger import correction

STORED = TypeAdapter(Correction)


def standing(db: sa.Connection, batch: str, online: Set[IssueId]) -> dict[IssueId, Correction]:
    """Return the corrections that stand for a batch.

    An issue that is `online` has only its batch's own. Any other has the newest that any version of the batch
    has.
    """
    query = correction.select().where(correction.c.family == without_version(batch))
    found = {}
    for row in db.execute(query.order_by(correction.c.created)):
        one = STORED.validate_python(row.details)
        if row.batch_name == batch or one.delivered.id not in online:
            found[one.delivered.id] = one
    return {issue: one for issue, one in found.items() if one.changes}


def batches_with(db: sa.Connection, delivered: IssueId) -> list[str]:
    """Return the batches that have corrected the issue that was delivered with this id, latest first."""
    query = sa.select(correction.c.batch_name).where(correction.c.issue_id == str(delivered))
    return list(db.scalars(query.order_by(correction.c.created.desc())))


def put(db: sa.Connection, batch: str, corrections: Iterable[Correction]) -> None:
    by_issue = {str(one.delivered.id): one for one in corrections}
    bulk.delete(db, correction.c.issue_id, by_issue, correction.c.batch_name == batch)
    shared = {"batch_name": batch, "family": without_version(batch), "created": now()}
    rows = (
        shared | {"issue_id": issue, "details": STORED.dump_python(one, mode="json")}
        for issue, one in by_issue.items()
    )
    bulk.insert(db, correction, rows)
