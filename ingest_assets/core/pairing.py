"""Telling that the index and storage belong with this catalogue, before anything is written to them.

One wrong setting can put an empty catalogue beside a site's Solr and files, which then all look orphaned.
The evidence is whose pages they have. After a backup is restored they rightly have pages that the
catalogue does not know, so storage also carries a mark that names its catalogue.

The reverse slip puts the site's catalogue beside an index or storage that is not the site's, so that a
withdrawn page stays searchable, or a new one has no files. So the catalogue remembers where it last sent
documents, and an empty index or storage must be filled before anything else is written there.
"""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass

import sqlalchemy as sa

from ingest_assets.core.plain_text import printable
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.archive import Archive
from resources.catalog.ledger import checkpoints, history, loads, stale
from resources.catalog.site import batches, ownership
from resources.settings import without_password

_CHECKPOINT, _LAST_INDEX = "pairing", "last index"
_EMBEDDED = "the embedded index in "
_REMEDY = (
    "Correct whichever setting is wrong. Nothing was changed there. "
    'If all of them are right, see "Backups and moves" in docs/operating.md.'
)


@dataclass(frozen=True)
class _Pairing:
    mark: str
    accepted: list[str]
    """Batches in the index that a person has said are no other catalogue's."""


def check_storage(archive: Archive) -> list[Problem]:
    """Say why storage cannot take this catalogue's files."""
    return foreign_storage(archive) or _empty_storage(archive)


def foreign_storage(archive: Archive) -> list[Problem]:
    """Name storage that seems to be another catalogue's."""
    ours, found = _pairing(archive), archive.storage.read_mark()
    if (ours and found == ours.mark) or not (sample := archive.storage.sample_of_pages()):
        return []
    with archive.catalog.read() as db:
        issues = {page.issue for page in sample}
        known = ownership.of(db, issues).keys() | loads.claims(db).keys() | stale.issues(db)
    strangers = [page for page in sample if page.issue not in known]
    if 2 * len(strangers) > len(sample):
        evidence = f"has pages, such as {strangers[0]}, that are not in"
    elif ours and found:
        evidence = "has been used with another catalogue than"
    else:
        return []
    return [_disagreement(archive, f"storage at {archive.storage.root} (ONI_STORAGE_PATH) {evidence}")]


def check_index(archive: Archive) -> list[Problem]:
    """Say why the index cannot take this catalogue's documents."""
    problems = archive.index.check()
    if any(problem.is_error for problem in problems):
        return problems
    try:
        return problems + _wrong_index(archive)
    except IngestError as failure:
        return [*problems, *failure.problems]


def require_storage(archive: Archive) -> None:
    """Refuse to write to the wrong storage, and mark storage that has this catalogue's pages."""
    if "storage" not in archive.paired:
        refuse_errors(check_storage(archive))
        archive.paired.add("storage")
        if not _is_marked(archive) and archive.storage.sample_of_pages():
            mark_storage(archive)


def require_index(archive: Archive) -> None:
    """Refuse to write to the wrong index, and remember the right one."""
    refuse_errors(_wrong_index(archive))
    _remember_index(archive)


def accept_new_index(archive: Archive) -> None:
    """Accept an empty index as this catalogue's, for work that is about to fill all of it."""
    if _has_left_solr(archive) or any(one.is_error for one in archive.index.check()):
        return
    if not archive.index.batches():
        _remember_index(archive)


def accept_new_storage(archive: Archive) -> None:
    """Accept empty storage as this catalogue's, for work that is about to fill it."""
    if _empty_storage(archive):
        mark_storage(archive)


def mark_storage(archive: Archive) -> None:
    def own_mark(db: sa.Connection) -> str:
        stored = checkpoints.get(db, _CHECKPOINT) or vars(_Pairing(secrets.token_hex(16), []))
        checkpoints.put(db, _CHECKPOINT, stored)
        return str(stored["mark"])

    if not _is_marked(archive):
        with archive.catalog.turn():
            mark = archive.catalog.transact(own_mark)
        archive.storage.write_mark(mark)


def pair(archive: Archive) -> None:
    """On a person's word, take storage and the index for this catalogue's, whatever they have."""
    accepted = sorted(archive.index.batches())
    _remember_index(archive)
    mark_storage(archive)
    archive.catalog.transact(
        checkpoints.put, _CHECKPOINT, vars(_Pairing(str(archive.storage.read_mark()), accepted))
    )


def _empty_storage(archive: Archive) -> list[Problem]:
    """Name storage that has none of the batches that this catalogue put in marked storage."""
    if _pairing(archive) is None or _is_marked(archive) or archive.storage.has_batches():
        return []
    with archive.catalog.read() as db:
        if not batches.created(db):
            return []
    remedy = (
        "Mount it, or correct ONI_STORAGE_PATH. Nothing was changed. "
        "If it is lost for good, make its `batches` directory and run `oni-ingest verify --repair`."
    )
    return [error("storage-missing", "has none of this catalogue's batches", remedy, archive.storage.root)]


def _wrong_index(archive: Archive) -> list[Problem]:
    if "index" in archive.paired:
        return []
    pages = archive.index.batches()
    if not (problems := _foreign_index(archive, pages) or _other_index(archive, pages)):
        archive.paired.add("index")
    return problems


def _foreign_index(archive: Archive, pages: Mapping[str, int]) -> list[Problem]:
    ours = _pairing(archive)
    with archive.catalog.read() as db:
        known = {*batches.created(db), *history.ever_online(db), *stale.batches(db)}
    if ours:
        known.update(ours.accepted)
        if _is_marked(archive):
            known.update(archive.storage.links())
    strangers = sorted(pages.keys() - known, key=lambda batch: -pages[batch])
    # A few are what an old purge left behind, which `verify` reports.
    if 2 * (count := sum(pages[batch] for batch in strangers)) <= sum(pages.values()):
        return []
    finding = f"{_index_and_settings(archive)} has {count:,} pages, as of {strangers[0]}, that were never in"
    return [_disagreement(archive, finding)]


def _other_index(archive: Archive, pages: Mapping[str, int]) -> list[Problem]:
    """Name an index that seems to be another catalogue's.

    An index that has our pages under a new address has only been moved. An embedded index may be left from a
    trial.
    """
    with archive.catalog.read() as db:
        last, in_use = checkpoints.get(db, _LAST_INDEX), bool(batches.created(db))
    if not in_use or last in (None, _index(archive)):
        return []
    if _has_left_solr(archive):
        how = "To do without Solr from now on, run `oni-ingest pair --force` and `oni-ingest reindex`."
    elif not pages:
        how = "To fill a new index, run `oni-ingest reindex`."
    else:
        return []
    cause = f"this catalogue's pages are in {last}, but the settings name {_index_and_settings(archive)}"
    return [error("wrong-catalog", cause, f"Correct the setting. Nothing was changed. {how}")]


def _has_left_solr(archive: Archive) -> bool:
    with archive.catalog.read() as db:
        last = checkpoints.get(db, _LAST_INDEX)
    return bool(last) and not last.startswith(_EMBEDDED) and not archive.settings.solr_url


def _remember_index(archive: Archive) -> None:
    with archive.catalog.read() as db:
        is_remembered = checkpoints.get(db, _LAST_INDEX) == _index(archive)
    if not is_remembered:
        with archive.catalog.turn():
            archive.catalog.transact(checkpoints.put, _LAST_INDEX, _index(archive))


def _index(archive: Archive) -> str:
    settings = archive.settings
    if settings.solr_url:
        return f"Solr at {without_password(settings.solr_url)}, core {settings.solr_core}"
    return printable(f"{_EMBEDDED}{settings.home}")


def _index_and_settings(archive: Archive) -> str:
    named_by = "ONI_SOLR_URL, INGEST_SOLR_CORE" if archive.settings.solr_url else "ONI_SOLR_URL is not set"
    return f"{_index(archive)} ({named_by})"


def _disagreement(archive: Archive, finding: str) -> Problem:
    settings = archive.settings
    if "database_url" in settings.model_fields_set:
        named_by = "INGEST_DATABASE_URL"
    else:
        named_by = "ONI_DB_HOST, ONI_DB_NAME" if settings.db_host else "ONI_DB_HOST is not set"
    return error(
        "wrong-catalog", f"{finding} the catalogue at {archive.catalog.location} ({named_by})", _REMEDY
    )


def _pairing(archive: Archive) -> _Pairing | None:
    with archive.catalog.read() as db:
        stored = checkpoints.get(db, _CHECKPOINT)
    return stored and _Pairing(**stored)


def _is_marked(archive: Archive) -> bool:
    ours = _pairing(archive)
    return ours is not None and ours.mark == archive.storage.read_mark()
