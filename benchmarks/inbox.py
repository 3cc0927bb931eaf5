"""Time the inbox sensor's look at 3,000 batches of 40,000 files: `python -m benchmarks.inbox`.

The batches are links to one directory, so their files are in the page cache. A cold or remote disk
is slower, and then a look lists fewer batches in the same time.
"""

import time
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from ingest_assets.core.transfer.inbox.survey import Cursor, Survey
from ndnp.batch import listings
from ndnp.fiction import IssuePlan, write_batch
from resources.archive import Archive
from resources.catalog.ledger import inbox, states
from resources.settings import read_settings

BATCHES = 3000
ISSUES = 1250
PAGES_AN_ISSUE = 8


def main() -> None:
    with TemporaryDirectory() as scratch:
        settings = read_settings({"INGEST_HOME": scratch, "INGEST_SETTLE_SECONDS": "0"})
        batch = _large_batch(Path(scratch))
        names = [f"batch_oru_n{number}_ver01" for number in range(BATCHES)]
        settings.inbox.mkdir()
        for name in names:
            (settings.inbox / name).symlink_to(batch)

        with Archive(settings) as archive:
            cursor = Cursor()
            for _ in range(3):
                _look("all new", archive, cursor)
            signature = listings.signature(batch)
            with archive.catalog.write() as db:
                inbox.save(db, [], inbox.entries(db))
                for name in names:
                    states.update(db, name, state=states.State.LOADED, path=str(batch), signature=signature)
            cursor = Cursor()
            for _ in range(3):
                _look("all loaded", archive, cursor)


def _large_batch(parent: Path) -> Path:
    days = (date(1900, 1, 1) + timedelta(number) for number in range(ISSUES))
    batch = write_batch(parent, "large", [IssuePlan(day, PAGES_AN_ISSUE) for day in days], words=1)
    for image in list(batch.rglob("*.jp2")):
        image.with_suffix(".tif").touch()
        image.with_suffix(".pdf").touch()
    return batch


def _look(case: str, archive: Archive, cursor: Cursor) -> None:
    began = time.perf_counter()
    survey = Survey(archive, cursor, running=(), outcome=lambda key: None)
    survey.look()
    seconds = time.perf_counter() - began
    print(f"{case}: {seconds:.1f} s, {len(survey.due)} due")


if __name__ == "__main__":
    main()
