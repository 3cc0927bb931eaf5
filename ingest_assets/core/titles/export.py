"""One export: choose the titles, stream their records to files, and remember what was sent.

A series of exports remembers a digest of each record as it sent it, and an incremental export sends those
that differ now. No clock or log is involved, so it misses no change, whoever made it and whenever.
"""

import errno
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain, count, islice, takewhile
from pathlib import Path

import pymarc
from pydantic import BaseModel, Field, field_validator
from xxhash import xxh3_128_hexdigest

from ingest_assets.core.titles import holdings
from ingest_assets.core.titles.holdings import HoldingsField
from ndnp.ids import normalize_lccn, parse_id
from ndnp.marc import writing
from ndnp.marc.marcxml import from_xml
from ndnp.marc.writing import FORMATS, Format
from ndnp.problems import IngestError, Problem, error, warning
from resources.archive import Archive
from resources.catalog.site import exports
from resources.catalog.tables.base import now
from resources.chunks import chunks
from resources.index.base import Query
from resources.progress import Progress, unwatched


class ExportOptions(BaseModel):
    output: str = Field(description="The file to write. {time} in its name becomes the time, in UTC.")
    format: str | None = Field(
        default=None, description="xml, or mrc for binary MARC. By default, mrc if the name ends in .mrc."
    )
    split: int | None = Field(default=None, gt=0, description="Records in each of several numbered files.")
    chunk_size: int = Field(default=500, gt=0, description="Titles read at a time.")
    incremental: bool = Field(default=False, description="Only what changed since the series' last export.")

    query: str | None = Field(default=None, description="Only titles that this search finds.")
    lccns: list[str] = Field(default=[], description="Only these titles.")
    state: str | None = Field(default=None, description="Only titles of this state, by its full name.")
    language: str | None = Field(
        default=None, description="Only titles in this language: its name or MARC code."
    )
    batch: str | None = Field(default=None, description="Only titles with issues in this batch.")
    with_issues: bool = Field(default=False, description="Only titles that have issues.")

    @field_validator("format")
    @classmethod
    def _check_format(cls, name: str | None) -> str | None:
        if name is not None and name not in FORMATS:
            raise ValueError(f"must be {' or '.join(FORMATS)}")
        return name


_HITS_AT_ONCE = 2000


@dataclass(frozen=True)
class Export:
    exported: int
    deleted: int
    refused: int
    files: list[str]
    problems: list[Problem]


def export_titles(
    archive: Archive,
    options: ExportOptions,
    mapping: Sequence[HoldingsField] = (),
    series: str | None = None,
    progress: Progress = unwatched,
) -> Export:
    """A record that cannot be written is an error among the result's problems. The others are exported."""
    if holdings.needs_url(mapping) and archive.settings.site_url is None:
        remedy = "Set it to the site's address: holdings need the titles' public URL."
        raise IngestError(error("bad-setting", "ONI_BASE_URL is not set", remedy))
    if options.incremental and not series:
        raise IngestError(error("no-series", "an incremental export needs a series", "Give it a name."))
    with archive.catalog.lock(f"the export {series}", wait=0) if series else nullcontext():
        lccns, notes = _choose(archive, options)
        wanted = Path(options.output).expanduser()
        try:
            export = _Attempt(archive, options, mapping, series, progress)
            files = export.write(wanted, lccns)
        except OSError as reason:
            export = _Attempt(archive, options, mapping, series, progress)
            files = export.write(archive.settings.home / "exports" / wanted.name, lccns, overwrite=False)
            notes.append(_unwritable(wanted, reason, files))
        if series:
            archive.catalog.transact(exports.remember, series, export.changed, export.gone)
    deleted = len(export.gone) if options.incremental else 0
    return Export(
        export.exported, deleted, len(export.problems), list(map(str, files)), export.problems + notes
    )


@dataclass
class _Attempt:
    """One attempt at writing, and what it has written."""

    archive: Archive
    options: ExportOptions
    mapping: Sequence[HoldingsField]
    series: str | None
    progress: Progress

    started: datetime = field(default_factory=now)
    exported: int = 0
    changed: dict[str, tuple[str, str]] = field(default_factory=dict)
    gone: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def write(self, path: Path, lccns: list[str], overwrite: bool = True) -> list[Path]:
        kind = self.options.format or ("mrc" if path.suffix.lower() in (".mrc", ".marc") else "xml")
        path = path / f"titles.{kind}" if path.is_dir() else path
        path = path.with_name(path.name.replace("{time}", f"{self.started:%Y%m%dT%H%M%SZ}"))
        records = self._records(lccns, writing.FORMATS[kind])
        if self.options.incremental:
            if (first := next(records, None)) is None:
                return []
            records = chain([first], records)
        # Changes that nobody has collected yet would never be sent again.
        if self.options.incremental or not overwrite:
            path = _unused(path, self.started)
        return _write_files(path, records, writing.FORMATS[kind], self.options.split)

    def _records(self, lccns: list[str], form: writing.Format) -> Iterator[bytes]:
        with self.archive.catalog.read() as db:
            sent = exports.digests(db, self.series) if self.series else {}
        done = 0
        for chunk in chunks(lccns, self.options.chunk_size):
            with self.archive.catalog.read() as db:
                stored = exports.records(db, chunk)
                dates = exports.issue_dates(db, chunk) if self.mapping else {}
            for lccn, xml in sorted(stored.items()):
                added = holdings.fields(
                    self.mapping, lccn, dates.get(lccn, ()), self.archive.settings.site_url
                )
                if encoded := self._record(lccn, xml, added, sent.pop(lccn, None), form):
                    self.exported += 1
                    yield encoded
            done += len(chunk)
            self.progress("Exporting titles", done, len(lccns))
        self.gone = sorted(sent)
        if self.series and self.options.incremental:
            with self.archive.catalog.read() as db:
                stubs = exports.stubs(db, self.series, self.gone)
            yield from (form.encode(writing.deletion(stub, self.started)) for stub in stubs)

    def _record(
        self, lccn: str, xml: str | None, added: list[pymarc.Field], sent: str | None, form: writing.Format
    ) -> bytes | None:
        digest = xxh3_128_hexdigest("".join([xml or "", *map(str, added)]).encode())
        if self.options.incremental and digest == sent:
            return None
        try:
            record = from_xml(xml or "")
            record.add_ordered_field(*added)
            encoded = form.encode(record)
        except writing.TooLong as reason:
            remedy = "Export it as MARC XML, which has no limit, or shorten it."
            self.problems.append(error("record-too-long", f"{lccn} was left out: {reason}", remedy))
            return None
        except IngestError:
            cause = f"{lccn} was left out: the catalogue has no readable MARC record for it"
            self.problems.append(error("no-record", cause, "Load its record with `oni-ingest titles load`."))
            return None
        if self.series and digest != sent:
            self.changed[lccn] = digest, writing.stub(record)
        return encoded


def _unwritable(wanted: Path, reason: OSError, files: list[Path]) -> Problem:
    """Say why the export cannot be written. There are no files if an incremental export had no changes."""
    cause, remedy = f"it could not be written ({reason.strerror})", "Check that this user may write there."
    if files:
        cause += f", so the export went to {files[0]}"
        remedy = f"Deliver that by hand. {remedy}"
    return warning("output-unwritable", cause, remedy, wanted)


def _choose(archive: Archive, options: ExportOptions) -> tuple[list[str], list[Problem]]:
    problems = []
    # A mistyped batch would choose nothing, and an incremental export would delete everything.
    batch = options.batch and archive.known_batch(options.batch)
    with archive.catalog.read() as db:
        chosen = exports.choose(
            db, state=options.state, language=options.language, batch=batch, with_issues=options.with_issues
        )
    if named := set(map(normalize_lccn, options.lccns)):
        remedy = "Check the LCCN, and the other filters."
        problems += [
            warning("no-such-title", f"{lccn} is not among the titles", remedy)
            for lccn in sorted(named - chosen)
        ]
        chosen &= named
    if options.query is not None and chosen:
        # An index that was lost would find nothing, and an incremental export would delete everything.
        if next(archive.index.ids("title"), None) is None:
            raise IngestError(
                error("no-index", "the search index has no titles", "Run `oni-ingest reindex`.")
            )
        chosen &= set(_search(archive, options.query))
    if not chosen:
        problems.append(warning("no-titles", "no title was chosen", "Check the search and the filters."))
    return sorted(chosen), problems


def _search(archive: Archive, text: str) -> Iterator[str]:
    for offset in count(0, _HITS_AT_ONCE):
        hits = archive.index.search(Query(text, type="title", offset=offset, limit=_HITS_AT_ONCE)).hits
        yield from (str(parse_id(hit.id)) for hit in hits)
        if len(hits) < _HITS_AT_ONCE:
            return


def _unused(path: Path, when: datetime) -> Path:
    """The path, or if an export is there already, one beside it."""
    stamped = f"{path.stem}-{when:%Y%m%dT%H%M%SZ}"
    stems = chain((path.stem, stamped), (f"{stamped}.{number}" for number in count(2)))
    paths = (path.with_name(stem + path.suffix) for stem in stems)
    return next(one for one in paths if not one.exists() and not _part(one, 1).exists())


def _write_files(path: Path, records: Iterable[bytes], form: Format, split: int | None) -> list[Path]:
    """Write the records, and return the files.

    No file gets its name until the last is complete. With no records there is one empty file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    drafts: dict[Path, Path] = {}
    try:
        for number, share in enumerate(_shares(iter(records), split), 1):
            target = (_part(path, number) if split else path).resolve()
            if target.exists() and not target.is_file():
                raise OSError(errno.EINVAL, "It is not an ordinary file", str(target))
            drafts[target] = target.with_name(f".{secrets.token_hex(8)}.part")
            with drafts[target].open("xb") as file:
                file.writelines(chain([form.head], share, [form.tail]))
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            draft.replace(target)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    if split:
        # The last parts of an earlier, longer export would pass for ours.
        for left in takewhile(Path.is_file, (_part(path, number) for number in count(len(drafts) + 1))):
            left.unlink()
    return list(drafts)


def _part(path: Path, number: int) -> Path:
    return path.with_name(f"{path.stem}-part{number:04}{path.suffix}")


def _shares(records: Iterator[bytes], size: int | None) -> Iterator[Iterator[bytes]]:
    yield islice(records, size)
    for first in records:
        yield islice(chain([first], records), size)
