"""Bringing the search index up to date with the titles' changes, including those that an earlier run left."""

from collections.abc import Collection

from ingest_assets.search.indexing import index_titles
from resources.archive import Archive
from resources.catalog.titles import changes
from resources.progress import Progress, unwatched

_TITLES_A_COMMIT = 5000


def refresh_documents(
    archive: Archive, lccns: Collection[str] | None = None, progress: Progress = unwatched
) -> None:
    done = 0
    while True:
        # Without the lock, one run could send a title as it was, after another had sent it as it is.
        with archive.catalog.lock("the titles' documents"):
            with archive.catalog.read() as db:
                owed = changes.unindexed(db, _TITLES_A_COMMIT, lccns)
            if not owed:
                return
            updated = {one.lccn for one in owed if one.kind == "updated"}
            for titles, pages in (({one.lccn for one in owed} - updated, False), (updated, True)):
                if titles:
                    index_titles(archive, sorted(titles), pages=pages)
            with archive.catalog.write() as db:
                changes.mark_indexed(db, owed)
        done += len(owed)
        progress("Indexing titles", done, None)
