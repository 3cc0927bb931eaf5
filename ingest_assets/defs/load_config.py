"""A load's run configuration, and the directory and options that it comes to for one run."""

from enum import Enum
from pathlib import Path

import dagster as dg
from pydantic import Field

from ingest_assets.core.batches.decisions import Options
from ingest_assets.core.transfer.inbox.scan import find_batch
from ingest_assets.defs import unpromised
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.ledger import loads, states
from resources.catalog.ledger.loads import LoadState

Context = dg.AssetExecutionContext


class CollisionChoice(Enum):
    """`OnCollision` again: Dagster spells an enum by its members' names, and users write lower case."""

    default = ""
    fail = "fail"
    skip = "skip"
    replace = "replace"


class LoadConfig(dg.Config):
    """The launchpad shows only what has a default besides None."""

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
    last = in_review.root if in_review else record and record.path and Path(record.path)
    if config.path:
        path = Path(config.path).expanduser().absolute()
    elif found := last if last and last.is_dir() else find_batch(archive.settings.inbox, batch):
        path = found
    else:
        remedy = "Put it there, or give its directory as `path` in the launchpad."
        raise IngestError(error("no-batch", f"{batch} is not in the inbox", remedy, archive.settings.inbox))

    chosen = config.model_dump(mode="json", exclude={"path", "dry_run"}, exclude_none=True)
    if record and record.state.is_live and not config.path and path != last:
        # This is a guess. The inbox may have only the copy that the lost directory had corrected.
        chosen |= {"unattended": True, "review_others": True}
    return path, Options.chosen(archive.settings, skip_coordinates=skip_coordinates, **chosen)


def _of_run(context: Context) -> LoadConfig:
    """Later steps need it too, and only `batches` is given it."""
    return LoadConfig(**context.run.run_config.get("ops", {}).get("batches", {}).get("config", {}))  # type: ignore[attr-defined]
