"""What a batch's loads recorded: their results, and which of their warnings still stand."""

from collections.abc import Sequence
from pathlib import PurePath

from ingest_assets.core.batches.decisions import Outcome
from ndnp.problems import Problem
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.ledger.history import OUR_LOADS, Event, Kind
from resources.catalog.site import browse


def load_results(events: Sequence[Event]) -> list[LoadResult]:
    """Return the results of the batch's last load and its repairs, newest first. Open ONI leaves none."""
    results = []
    for event in reversed(events):
        if event.kind in OUR_LOADS:
            results.append(event.result)
        if event.kind in (Kind.LOAD, Kind.PURGE, Kind.ADOPTION):
            break
    return results


def standing_warnings(results: list[LoadResult], pages: list[browse.PageEntry]) -> list[Problem]:
    """A repair checks the whole delivery but reads only some ALTO, so older warnings about the rest stand."""
    unread = {page.ocr_filename: str(page.id.issue) for page in pages if page.ocr_filename}
    standing = []
    for result in results:
        for problem in result.problems:
            if result is results[0] or not unread.keys().isdisjoint(_endings(problem.file or "")):
                standing.append(problem)
        read = {issue.id for issue in result.issues if issue.outcome in (Outcome.LOADED, Outcome.REPLACED)}
        unread = {file: issue for file, issue in unread.items() if issue not in read}
    return list(dict.fromkeys(standing))


def _endings(file: str) -> list[str]:
    """Return each ending of a path. One is the catalogue's name for the file, wherever the delivery lay."""
    parts = PurePath(file).parts
    return ["/".join(parts[start:]) for start in range(len(parts))]
