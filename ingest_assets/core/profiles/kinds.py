"""The kinds of profile: the keys that each takes, and the work that it does.

A validator's message completes a sentence that begins with the key.
"""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ingest_assets.core import cron
from ingest_assets.core.batches.verify import verify
from ingest_assets.core.indexing import reindex
from ingest_assets.core.profiles.report import Tally
from ingest_assets.core.titles.awardees import load_awardees
from ingest_assets.core.titles.delete import delete_titles, read_list
from ingest_assets.core.titles.export import ExportOptions, export_titles
from ingest_assets.core.titles.holdings import STANDARD, HoldingsField
from ingest_assets.core.titles.load import load_titles
from ingest_assets.core.titles.options import MOST_COLLECTED, Options, Overlay
from ingest_assets.core.titles.reconcile import reconcile
from ingest_assets.core.titles.rights import load_rights
from ndnp.ids import normalize_lccn
from ndnp.marc.overlay import parse_protections
from ndnp.problems import IngestError
from resources import mail
from resources.archive import Archive
from resources.progress import Progress

T = TypeVar("T")


def _in_home(text: str, info: ValidationInfo) -> str:
    """A schedule has no working directory to speak of."""
    if not text.isprintable():
        raise ValueError("must be a path, on one line")
    try:
        return str(Path(str(info.context), Path(text).expanduser()))
    except RuntimeError:
        raise ValueError("names the home of a user who does not exist") from None


def _address(text: str) -> str:
    if not mail.is_address(text):
        raise ValueError(f"holds {text!r}, which is not one address")
    return text


def _protection(text: str) -> str:
    try:
        parse_protections([text])
    except IngestError:
        raise ValueError(f"holds {text!r}, which is not a field such as 590, 9XX or 260$a$b") from None
    return text


Several = Annotated[list[T], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
File = Annotated[str, AfterValidator(_in_home)]


class Profile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    chunked: ClassVar[bool] = True
    """Whether `chunk_size` makes a difference."""
    heavy: ClassVar[bool] = False
    """Whether it keeps a core busy for long, and so takes its turn with batches."""

    kind: str
    schedule: Annotated[str, AfterValidator(cron.check_schedule)] | None = None
    timezone: Annotated[str, AfterValidator(cron.check_timezone)] = "UTC"
    mail_to: Several[Annotated[str, AfterValidator(_address)]] = []
    chunk_size: int = Field(default=500, gt=0, le=100_000)

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        raise NotImplementedError


class TitleImport(Profile):
    paths: Several[File] = Field(min_length=1)
    overlay: Overlay = Overlay.NEWER
    protect: Several[Annotated[str, AfterValidator(_protection)]] = []

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        options = Options(self.overlay, tuple(self.protect), self.chunk_size)
        report = load_titles(archive, map(Path, self.paths), options, progress)
        return Tally(report.outcomes, report.problems)


class TitleExport(Profile, ExportOptions):
    output: File
    lccns: Several[str] = []
    holdings: list[HoldingsField] = []

    @field_validator("holdings", mode="before")
    @classmethod
    def _standard(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lower() not in ("true", "yes", "false", "no"):
            raise ValueError("must be true, false or a list of fields")
        return STANDARD if value.lower() in ("true", "yes") else ()

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        result = export_titles(archive, self, self.holdings, name, progress)
        counts = {"exported": result.exported, "deleted": result.deleted, "refused": result.refused}
        return Tally(counts, result.problems, result.files)


class TitleDeletion(Profile):
    path: File

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        lccns = read_list(Path(self.path))
        report = delete_titles(archive, lccns, chunk_size=self.chunk_size, progress=progress)
        return Tally(report.outcomes, report.problems)


class TitleReconciliation(Profile):
    heavy = True
    collect: bool = False

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        result = reconcile(archive, progress, self.chunk_size, MOST_COLLECTED if self.collect else 0)
        counts = {
            "links_resolved": result.links.resolved,
            "links_suggested": len(result.links.suggested),
            "places_filled": result.places.filled,
            "places_ambiguous": len(result.places.ambiguous),
        }
        return Tally(counts, result.problems, succeeded=result.titles)


class RightsImport(Profile):
    chunked = False

    statements: File | None = None
    rules: File | None = None
    replace: bool = False

    @model_validator(mode="after")
    def _has_a_table(self) -> Self:
        if self.statements is None and self.rules is None:
            raise ValueError("needs statements, rules or both")
        return self

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        statements, rules = (Path(path) if path else None for path in (self.statements, self.rules))
        result = load_rights(archive, statements, rules, self.replace)
        counts = {f"{table}_{what}": n for table, found in result.counts.items() for what, n in found.items()}
        return Tally(counts, result.problems)


class AwardeeImport(Profile):
    chunked = False

    path: File

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        result = load_awardees(archive, Path(self.path))
        counts = {"created": result.created, "updated": result.updated, "unchanged": result.unchanged}
        return Tally(counts, result.problems)


class Reindex(Profile):
    heavy = True

    batch: str | None = None
    lccn: Annotated[str, AfterValidator(normalize_lccn)] | None = None

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        batch = self.batch and archive.known_batch(self.batch)
        result = reindex(archive, batch=batch, lccn=self.lccn, chunk_size=self.chunk_size, progress=progress)
        return Tally({"titles": result.titles, "pages": result.pages})


class Verify(Profile):
    chunked = False
    heavy = True

    batch: str | None = None
    deep: bool = False
    repair: bool = False

    def run(self, archive: Archive, name: str, progress: Progress) -> Tally:
        result = verify(
            archive,
            self.batch and archive.known_batch(self.batch),
            deep=self.deep,
            repair=self.repair,
            progress=progress,
        )
        faults = sum(result.faults.values())
        counts = {"pages": result.pages, "faults": faults, "repaired": sum(result.repaired.values())}
        return Tally(counts, list(result.problems), succeeded=max(0, result.pages - faults), failed=faults)


KINDS: dict[str, type[Profile]] = {
    "title_import": TitleImport,
    "title_export": TitleExport,
    "title_deletion": TitleDeletion,
    "title_reconciliation": TitleReconciliation,
    "rights_import": RightsImport,
    "awardee_import": AwardeeImport,
    "reindex": Reindex,
    "verify": Verify,
}
