"""What stands between a review and its publication: a refusal, or a delivery that is no longer there."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ingest_assets.core.review.batch import BatchView
from ndnp.problems import Problem
from resources.archive import Archive
from resources.catalog.ledger.history import Event, Kind

_OF_THE_ASKER = {"not-a-publisher", "in-review"}
"""Refusals with these codes say nothing about the batch itself."""
_OF_WHAT_IS_STAGED = {"collision", "delivery-changed", "out-of-order", "staged-files-lost"}
"""Staging the batch again puts right the problems with these codes."""


@dataclass(frozen=True)
class Refusal:
    event: Event
    problems: Sequence[Problem]

    @property
    def needs_loading(self) -> bool:
        return any(problem.code in _OF_WHAT_IS_STAGED for problem in self.problems)


def standing_refusal(view: BatchView) -> Refusal | None:
    """Return the last refusal to publish this review, without its reasons about issues left out since."""
    if view.review is None:
        return None
    for event in reversed(view.events):
        if event.kind is Kind.REVIEW:
            break
        if event.kind is Kind.REFUSAL and event.details["action"] == "publish":
            about_batch = [one for one in event.problems if one.is_error and one.code not in _OF_THE_ASKER]
            if about_batch:
                standing = [one for one in about_batch if one.subject not in view.review.left_out]
                return Refusal(event, standing) if standing else None
    return None


def lost_folder(archive: Archive, view: BatchView) -> Path | None:
    """Return the folder of a batch that is in review or online, if that folder has gone."""
    if view.review:
        data, folder = view.review.data, view.review.root
    elif view.line.state.is_live:
        data = archive.storage.batch_data(view.line.name)
        folder = Path(view.line.path or data)
    else:
        return None
    with suppress(OSError):
        if data.is_dir():
            return None
    return folder
