"""Deleting titles by a list of their LCCNs."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import sqlalchemy as sa

from ingest_assets.core.titles.decide import Outcome, decide_deletion
from ingest_assets.core.titles.load import Report, keeping_index
from ndnp.exchange.tabular import read_table
from ndnp.ids import is_lccn, normalize_lccn, parse_id
from ndnp.problems import error, warning
from resources.archive import Archive
from resources.catalog.ledger.requests import Request
from resources.catalog.site import titles
from resources.catalog.site.titles import rows
from resources.chunks import chunks
from resources.progress import Progress, unwatched


def delete_titles(
    archive: Archive,
    lccns: Iterable[str],
    *,
    dry_run: bool = False,
    chunk_size: int = 500,
    progress: Progress = unwatched,
) -> Report:
    """A title that has issues is refused. A cancelled LCCN does not delete the title that replaced it."""
    report = Report(dry_run)
    wanted = dict.fromkeys(map(_lccn, lccns))
    with keeping_index(archive, report, progress):
        for chunk in chunks(wanted, chunk_size):
            if dry_run:
                with archive.catalog.read() as db:
                    report.add(_delete(db, chunk, dry_run, archive.request))
            else:
                with archive.catalog.lock(titles.LOCK):
                    report.add(archive.catalog.transact(_delete, chunk, dry_run, archive.request))
            progress("Deleting titles", report.counts.total(), len(wanted))
    return report


def read_list(path: Path) -> list[str]:
    """Read a file that has one LCCN a line, or a table with a column headed LCCN."""
    return [row.cells["LCCN"] for row in read_table(path, {"LCCN": ()}).rows]


def _lccn(text: str) -> str:
    """The normal form of an LCCN or of a title's id. Anything else stays as it is, to be refused."""
    if isinstance(found := parse_id(text), str):
        return found
    return lccn if is_lccn(lccn := normalize_lccn(text)) else text


def _delete(db: sa.Connection, lccns: list[str], dry_run: bool, request: Request) -> Report:
    stored = titles.stored(db, filter(is_lccn, lccns))
    report, doomed = Report(), {}
    for lccn in lccns:
        if not is_lccn(lccn):
            report.counts[Outcome.REFUSED] += 1
            report.problems.append(
                error("bad-lccn", f"{lccn[:60]!r} is not an LCCN", "Write it as in sn83030214.")
            )
            continue
        decision = decide_deletion(db, lccn, stored.get(lccn))
        report.counts[decision.outcome] += 1
        report.problems += [replace(one, cause=f"{lccn}: {one.cause}") for one in decision.problems]
        if decision.outcome is Outcome.DELETED:
            doomed[lccn] = stored[lccn].marc
            report.changes.append((lccn, Outcome.DELETED, []))
        elif lccn not in stored:
            remedy = "Unless it was deleted already, check the number."
            report.problems.append(warning("no-such-title", f"{lccn} is not in the catalogue", remedy))
    if not dry_run:
        rows.delete(db, doomed, request)
    return report
