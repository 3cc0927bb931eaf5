"""A load's run configuration, and the directory and options that it comes to for one run."""

import datetime
from enum import Enum
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.batches.decisions import Amendment, Options
from ingest_assets.core.transfer.inbox.scan import find_batch
from ingest_assets.defs import unpromised
from ndnp.batch.records import Changes
from ndnp.ids import parse_issue_id
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.loads import LoadState

Context = dg.AssetExecutionContext


class CollisionChoice(Enum):
    """The choices of `OnCollision` in lower case, since Dagster spells an enum by its members' names."""

    default = ""
    fail = "fail"
    skip = "skip"
    replace = "replace"


class CorrectionConfig(dg.Config):
    """What is not given stays as it is."""

    issue: str = Field(description="The issue's id as it was delivered.")
    lccn: str | None = None
    date: str | None = Field(default=None, description="As in 1900-01-06.")
    edition: int | None = None
    edition_label: str | None = None
    volume: str | None = None
    number: str | None = None
    order: list[int] | None = Field(default=None, description="The delivered pages to keep, in their order.")
    page_labels: dict[str, str] = Field(default={}, description="By delivered page.")
    undo: bool = Field(default=False, description="First drop the issue's earlier corrections.")

    def amendment(self) -> Amendment:
        try:
            day = None if self.date is None else datetime.date.fromisoformat(self.date)
            labels = {int(page): label for page, label in self.page_labels.items()}
        except ValueError as reason:
            remedy = "Write a date as in 1900-01-06, and a page as its number."
            raise IngestError(error("bad-correction", f"{self.issue}: {reason}", remedy)) from None
        order = None if self.order is None else tuple(self.order)
        values = self.model_dump(include={"lccn", "edition", "edition_label", "volume", "number"})
        changes = Changes(**values, date=day, order=order, page_labels=labels)
        return Amendment(parse_issue_id(self.issue), changes, self.undo)


class LoadConfig(dg.Config):
    # The launchpad shows only the fields whose default is not None.
    path: str | None = Field(
        default="",
        description="The batch's directory. If blank, where it was last loaded from, or the inbox.",
    )
    on_collision: CollisionChoice | None = Field(
        default=CollisionChoice.default,
        description="For an issue that another batch has. The default is INGEST_ON_COLLISION.",
    )
    dry_run: bool = Field(
        default=False, description="Say in the run's log what would change, and change nothing."
    )
    review: bool = Field(
        default=False, description="Stop before publishing. A batch that is in review always does."
    )
    skip_ocr: bool = Field(default=False, description="Load no text, word coordinates or page documents.")
    fixity: bool = Field(default=False, description="First verify BagIt and PREMIS checksums.")
    remove_missing: bool = Field(default=False, description="Remove issues that have left the manifest.")
    relink: bool = Field(
        default=False, description="Serve the batch from `path` even if nothing has changed."
    )
    restore: list[str] = Field(default=[], description="Ids of withdrawn issues to bring back.")
    review_others: bool = Field(
        default=False, description="Stop for review if any issue would change besides those in `restore`."
    )
    corrections: list[CorrectionConfig] | None = Field(default=None, description="Issues to correct.")
    only_corrections: bool | None = Field(default=None, description="Leave every other issue as it is.")
    unattended: bool | None = Field(default=None, description="Load only what is new, as a sensor would.")
    newer: list[str] | None = Field(default=None, description="Batches whose issues must not be replaced.")


def choices(context: Context, archive: Archive) -> tuple[Path, Options]:
    batch, assets, config = context.partition_key, unpromised.selected_assets(context), _of_run(context)
    with archive.catalog.read() as db:
        record, load = states.batch(db, batch), loads.find(db, batch)
    in_review = load if load and load.state is LoadState.REVIEW else None
    # A run skips coordinates by leaving their asset out, since Dagster skips all below a skipped asset.
    is_whole = config.review or in_review is not None or "solr_index" in assets
    skip_coordinates = is_whole and "ocr_text" in assets and "word_coordinates" not in assets
    last = Path(record.path) if record and record.path else None
    if in_review:
        last = in_review.root
    if config.path:
        path = Path(config.path).expanduser().absolute()
    elif last and last.is_dir():
        path = last
    elif found := find_batch(archive.settings.inbox, batch):
        path = found
    else:
        remedy = "Put it there, or give its directory as `path` in the launchpad."
        raise IngestError(error("no-batch", f"{batch} is not in the inbox", remedy, archive.settings.inbox))

    chosen = config.model_dump(mode="json", exclude={"path", "dry_run", "corrections"}, exclude_none=True)
    chosen["corrections"] = [one.amendment() for one in config.corrections or ()]
    if record and record.state.is_live and not config.path and path != last:
        # This is a guess. The inbox may have only the copy that the lost directory had corrected.
        chosen |= {"unattended": True, "review_others": True}
    return path, Options.chosen(archive.settings, skip_coordinates=skip_coordinates, **chosen)


def _of_run(context: Context) -> LoadConfig:
    """Read the load's configuration from the run, since Dagster gives it only to the step `batches`."""
    return LoadConfig(**context.run.run_config.get("ops", {}).get("batches", {}).get("config", {}))  # type: ignore[attr-defined]
