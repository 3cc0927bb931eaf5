"""Making a title for a newspaper that has no MARC record."""

from dataclasses import replace

from ingest_assets.core.titles.load import Report, load_entries
from ingest_assets.core.titles.options import Options, Overlay
from ndnp.marc import minimal
from ndnp.marc.reading import Entry
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.site import titles


def add_title(archive: Archive, paper: minimal.Description) -> Report:
    """Add a title, or replace one that was added this way. A cataloguer's record is never replaced."""
    record = minimal.minimal_record(paper)
    with archive.catalog.read() as db:
        stored = titles.stored(db, [paper.lccn]).get(paper.lccn)
    if stored and stored.version != minimal.VERSION:
        remedy = "Choose another id, or change its record with `oni-ingest titles load`."
        raise IngestError(error("title-exists", f"the catalogue has a MARC record for {paper.lccn}", remedy))
    report = load_entries(
        archive, [Entry(record, "")], Options(Overlay.REPLACE if stored else Overlay.REFUSE)
    )
    # The usual remedy is to correct a record, and here there is none.
    remedy = "Add the title again, with --city and --state."
    report.problems = [
        replace(one, remedy=remedy) if one.code == "no-place" else one for one in report.problems
    ]
    return report
