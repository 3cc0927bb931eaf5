"""Verifying that storage and the index agree with the catalogue, and repairing all that derives from it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ingest_assets.core import indexing, pairing
from ingest_assets.core.batches import adopt, compare, discard, dump, ocr, rebuild
from ingest_assets.core.batches.results import Verified
from ingest_assets.core.batches.services import check_writable
from ndnp.ids import PageId, parse_id, title_id
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.states import BatchRecord, State
from resources.catalog.locks import Busy
from resources.catalog.site import batches, ownership, searchable
from resources.catalog.site.ownership import StoredPage
from resources.chunks import chunks
from resources.progress import Progress, unwatched

MOST_LISTED = 1000
DELETABLE_SHARE, DELETABLE_ANYWAY = 0.01, 5
"""Unless allowed to, a repair deletes no more than this share of the catalogue's pages, or this many."""

_REPAIR = "Run `oni-ingest verify --repair`."
_FAULTS = {
    "missing-coordinates": "has no coordinates file, or a damaged one",
    "missing-document": "is not in the search index, or its text has changed since",
    "orphaned-coordinates": "has a coordinates file, but is not in the catalogue",
    "orphaned-document": "is in the search index, but the catalogue has nothing to index there",
    "missing-text": "has lost its text from the catalogue",
    "missing-dump": "has an OCR dump that the site lists, but its file is lost or damaged",
    "wrong-text": "has text in the catalogue that its ALTO file does not give",
    "wrong-coordinates": "has a coordinates file that its ALTO file does not give",
    "wrong-document": "has a document in the search index that differs from the catalogue",
    "wrong-link": "is not linked into storage from the directory that it was loaded from",
    "orphaned-link": "is linked into storage, where anyone can read it, but is not loaded",
    "orphaned-dump": "has an OCR dump in storage that the catalogue does not list",
}
_ALWAYS_COUNTED = tuple(_FAULTS)[:4]
_ONLY_IF_DEEP = (
    "what text, coordinates and documents say, and whether images are sound (--deep compares those)"
)


def verify(
    archive: Archive,
    batch: str | None = None,
    *,
    deep: bool = False,
    repair: bool = False,
    allow_deletions: bool = False,
    progress: Progress = unwatched,
) -> Verified:
    """Compare storage and the index with the catalogue: what exists and, if `deep`, what it says."""
    unwritable = check_writable(archive) if repair else []
    of_storage = unwritable or pairing.foreign_storage(archive)
    if repair and batch is None and not of_storage:
        pairing.accept_new_index(archive)
    refuse_errors([*of_storage, *pairing.check_index(archive)])
    if repair:
        pairing.accept_new_storage(archive)
        pairing.require_storage(archive)
    adopt.reconcile(archive)
    with archive.catalog.read() as db:
        records = [record for record in states.batches(db) if batch in (None, record.name)]
        total = sum(size.pages for size in batches.sizes(db).values())
        twice = [duplicate_warning(copies) for copies in ownership.duplicated(db, batch).values()]
    work = _Verification(archive, deep, repair, progress, total if batch is None else None, problems=twice)
    for done, record in enumerate(records, 1):
        work.batch(record.name)
        progress("Verifying batches", done, len(records))
    work.titles(batch)
    work.strays(batch, {record.name for record in records})
    deletable = max(DELETABLE_ANYWAY, int(total * DELETABLE_SHARE)) if total else 0
    work.delete_orphans(None if allow_deletions else deletable)
    return work.result()


def after_load(archive: Archive, batch: str) -> dict[str, list[Problem]]:
    """Make the checks that are quick enough for every load, and return what each found."""
    with archive.catalog.read() as db:
        pages = ownership.live_pages_in_batch(db, batch)
    try:
        missing, orphaned = compare.documents(archive, batch, pages)
        of_index = _faults("missing-document", missing) + _faults("orphaned-document", orphaned)
    except IngestError as failure:
        of_index = list(failure.problems)
    return {
        "manifest": compare.rows(archive, batch),
        "coordinates": _faults(
            "missing-coordinates", _ids(compare.lacking_coordinates(archive, pages, whole=False))
        ),
        "index": of_index,
    }


def duplicate_warning(copies: Sequence[ownership.StoredIssue]) -> Problem:
    names = " and ".join(one.batch for one in copies)
    cause = f"{copies[0].id} is in {names}; the site shows the first"
    return warning("held-twice", cause, "Purge the batch, or withdraw the issue, that you do not want.")


@dataclass
class _Verification:
    archive: Archive
    deep: bool
    repair: bool
    progress: Progress
    total: int | None
    problems: list[Problem]
    pages: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    repaired: Counter[str] = field(default_factory=Counter)
    orphans: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """The names of what has each such fault. They are deleted last, when their number is known."""

    def batch(self, name: str) -> None:
        try:
            self.archive.lock(name, wait=1)
        except Busy:
            cause = f"{name} was not verified, because a run is working on it"
            self.problems.append(warning("busy", cause, "Verify it when that has ended."))
            return
        try:
            if name in discard.needing_attention(self.archive):
                if not self.repair:
                    self.problems.append(
                        error("unfinished", f"a load or purge of {name} did not finish", _REPAIR)
                    )
                    return
                self.problems += discard.clear_up(self.archive, name)
            with self.archive.catalog.read() as db:
                record, pages = states.batch(db, name), ownership.live_pages_in_batch(db, name)
            if record and record.state.is_live and self._delivery(record):
                self._from_alto(name, pages)
                self._dump(name)
            self._documents(name)
            self.pages += len(pages)
        finally:
            self.archive.unlock(name)

    def _delivery(self, record: BatchRecord) -> bool:
        """Check the batch's rows and link, and tell whether the site can find its files."""
        archive, name = self.archive, record.name
        self.problems += compare.rows(archive, name)
        if record.state is State.INCOMPLETE:
            cause = f"Open ONI never finished loading or purging {name}"
            self.problems.append(error("incomplete", cause, "Load it again, or purge it."))
        if data := compare.unlinked_data(archive, record):
            if self.repair:
                archive.storage.link(name, data)
            self._count("wrong-link", [name], self.repair)
            return self.repair
        if not (served := archive.storage.batch_data(name)).is_dir():
            remedy = "Put the delivery back, or load it again from where it is now."
            self.problems.append(
                error("missing-delivery", f"the site cannot find the files of {name}", remedy, served)
            )
            return False
        return True

    def _from_alto(self, batch: str, pages: Sequence[StoredPage]) -> None:
        self.problems += compare.images(self.archive, batch, deep=self.deep)[:MOST_LISTED]
        found = {
            "missing-text": compare.lacking_text(self.archive, pages),
            "missing-coordinates": compare.lacking_coordinates(self.archive, pages, whole=True),
        }
        if self.deep:

            def progress(_: str, done: int, total: int | None) -> None:
                self.progress("Comparing pages", self.pages + done, self.total or total)

            differing = compare.with_alto(self.archive, pages, progress)
            self.problems += differing.problems[:MOST_LISTED]
            found["wrong-text"] = [page for page in differing.text if page not in found["missing-text"]]
            found["wrong-coordinates"] = differing.coordinates
        for code, faulty in found.items():
            is_text = code.endswith("text")
            self._count(code, _ids(faulty), self.repair and self._rebuild(batch, faulty, is_text))

    def _rebuild(self, batch: str, pages: Sequence[StoredPage], text: bool) -> bool:
        if not pages:
            return True
        # A changed file is a load's business, since it may be an old copy or one that nobody has reviewed.
        changed = rebuild.changed_since_load(self.archive, batch, pages)
        self.problems += (rebuild.changed_alto(batch, file) for file in islice(changed.values(), MOST_LISTED))
        unchanged = [page for page in pages if page.id not in changed]
        try:
            ocr.rebuild(self.archive, batch, unchanged, text=text, coordinates=not text)
        except ocr.BrokenAlto as failure:
            self.problems += failure.problems
            return False
        finally:
            self.problems += discard.clear_up(self.archive, batch)
        return not changed

    def _dump(self, batch: str) -> None:
        if not dump.is_lost(self.archive, batch, deep=self.deep):
            return
        is_repaired = self.repair
        if self.repair:
            try:
                dump.write(self.archive, batch)
            except IngestError as failure:
                self.problems += failure.problems
                is_repaired = False
        self._count("missing-dump", [batch], is_repaired)

    def _documents(self, batch: str) -> None:
        with self.archive.catalog.read() as db:
            pages = ownership.live_pages_in_batch(db, batch)
        missing, orphaned = compare.documents(self.archive, batch, pages)
        self._index("missing-document", missing)
        if self.deep:
            self._index("wrong-document", compare.page_documents(self.archive, pages, set(missing)))
        self.orphans["orphaned-document"] += orphaned

    def titles(self, batch: str | None) -> None:
        found = {document for document, _ in self.archive.index.ids("title")}
        with self.archive.catalog.read() as db:
            if batch is None:
                lccns = set(searchable.lccns(db))
            else:
                lccns = {one.id.lccn for one in ownership.in_batch(db, batch)}
        wanted = set(map(title_id, lccns))
        self._index("missing-document", sorted(wanted - found))
        if self.deep:
            indexed = sorted(lccn for lccn in lccns if title_id(lccn) in found)
            self._index("wrong-document", compare.title_documents(self.archive, indexed))
        if batch is None:
            self.orphans["orphaned-document"] += sorted(found - wanted)

    def strays(self, batch: str | None, verified: set[str]) -> None:
        """Find what belongs to no batch. It is listed before the catalogue is read, in case a load ends."""
        archive, storage = self.archive, self.archive.storage
        with archive.catalog.read() as db:
            within = None if batch is None else [stored.id for stored in ownership.in_batch(db, batch)]
        folders = chunks(storage.pages_with_folders(within), 5000)
        self.orphans["orphaned-coordinates"] = [
            str(page) for chunk in folders for page in self._unknown(chunk)
        ]

        documents = [] if batch else [*archive.index.ids("page"), *archive.index.ids(None)]
        links, dumps, staged = storage.links(), storage.dumps(), storage.staged_folders()
        with archive.catalog.read() as db:
            opened = {name: load.token for name in loads.states(db) if (load := loads.find(db, name))}
            known = {record.name: record for record in states.batches(db)}
            online = batches.created(db).keys() | loads.unsettled(db) | states.unfinished(db)
            dumps = [name for name in dumps if name not in online or not batches.has_dump(db, name)]
        self.orphans["orphaned-document"] += (
            one for one, owner in documents if owner not in known.keys() | verified
        )
        self.orphans["orphaned-link"] = [
            name for name in links if name not in online and batch in (None, name)
        ]
        self.orphans["orphaned-dump"] = [name for name in dumps if batch in (None, name)]
        if self.repair and batch is None:
            for folder in set(staged) - set(opened.values()):
                storage.discard_staged(folder)

    def delete_orphans(self, most: int | None) -> None:
        count = len({name for names in self.orphans.values() for name in names})
        deleting = self.repair and (most is None or count <= most)
        if self.repair and not deleting:
            cause = f"nothing was deleted, since {count:,} things are orphaned and the limit is {most:,}"
            remedy = "If this is the right catalogue and they really should go, add --allow-deletions."
            self.problems.append(error("too-many-deletions", cause, remedy))
        if deleting:
            storage = self.archive.storage
            _reindex(self.archive, self.orphans["orphaned-document"])
            pages = [
                page
                for name in self.orphans["orphaned-coordinates"]
                if isinstance(page := parse_id(name), PageId)
            ]
            storage.remove_coordinates(list(self._unknown(pages)))
            for name in self.orphans["orphaned-dump"]:
                storage.dump_path(name).unlink(missing_ok=True)
            # Links go last. After a restore, they are what shows that this storage is the catalogue's.
            for name in self.orphans["orphaned-link"]:
                storage.unlink(name)
        for code, names in self.orphans.items():
            self._count(code, names, deleting)

    def result(self) -> Verified:
        def counts(found: Counter[str]) -> dict[str, int]:
            return {
                code.replace("-", "_"): found[code]
                for code in _FAULTS
                if found[code] or code in _ALWAYS_COUNTED
            }

        ok = not any(problem.is_error for problem in self.problems)
        not_compared = ["METS files (`load --dry-run` compares those)"]
        if not self.deep:
            not_compared.insert(0, _ONLY_IF_DEEP)
        return Verified(
            ok, self.pages, counts(self.faults), counts(self.repaired), not_compared, self.problems
        )

    def _index(self, code: str, documents: Sequence[str]) -> None:
        if self.repair:
            _reindex(self.archive, documents)
        self._count(code, documents, self.repair)

    def _count(self, code: str, names: Sequence[str], is_repaired: bool) -> None:
        if is_repaired:
            self.repaired[code] += len(names)
        else:
            self.problems += _faults(code, islice(names, max(0, MOST_LISTED - self.faults[code])))
            self.faults[code] += len(names)

    def _unknown(self, pages: Sequence[PageId]) -> Iterator[PageId]:
        with self.archive.catalog.read() as db:
            # They are read in this order, since publishing moves an issue from the first to the second.
            arriving = loads.claims(db, loads.Phase.PUBLISHING)
            live = ownership.live_pages(db, {page.issue for page in pages})
        strays = (page for page in pages if page not in live and page.issue not in arriving)
        return (page for page in strays if self.archive.storage.coordinates_path(page).exists())


def _faults(code: str, names: Iterable[str]) -> list[Problem]:
    remedy = _REPAIR.replace("--repair", "--deep --repair") if code.startswith("wrong") else _REPAIR
    return [error(code, f"{name} {_FAULTS[code]}", remedy) for name in names]


def _ids(pages: Iterable[StoredPage]) -> list[str]:
    return [str(page.id) for page in pages]


def _reindex(archive: Archive, documents: Sequence[str]) -> None:
    """Write each of these documents that should exist, and delete the others."""
    parsed = {document: parse_id(document) for document in documents}
    pages = [one for document, one in parsed.items() if isinstance(one, PageId) and str(one) == document]
    lccns = [one for document, one in parsed.items() if isinstance(one, str) and title_id(one) == document]
    indexing.index_pages(archive, pages)
    indexing.index_titles(archive, lccns, pages=False)
    if malformed := parsed.keys() - {*map(str, pages), *map(title_id, lccns)}:
        archive.index.delete(malformed)
        archive.index.commit()
