"""The catalogue, the index and storage as Dagster resources, and the archive that they make up."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from pydantic import Field

from ingest_assets.defs.requests import request_of
from resources.archive import Archive
from resources.settings import Settings, read_settings, without_password


class CatalogResource(dg.ConfigurableResource[Any]):
    """The database of titles, issues, pages and text: Open ONI's tables, and ours beside them."""

    url: str = Field(description="From INGEST_DATABASE_URL or ONI_DB_*, which also supply its password.")


class IndexResource(dg.ConfigurableResource[Any]):
    """The search index."""

    solr_url: str | None = Field(
        description="From ONI_SOLR_URL. Without it, the index is a file in the home."
    )
    core: str = Field(description="From INGEST_SOLR_CORE.")


class StorageResource(dg.ConfigurableResource[Any]):
    """The directory that a site serves: links to batches, word coordinates and OCR dumps."""

    path: str = Field(description="From ONI_STORAGE_PATH.")


class ArchiveResource(dg.ConfigurableResource[Archive]):
    """The catalogue, the index and storage, opened together for a run or a sensor's tick."""

    catalog: CatalogResource
    index: IndexResource
    storage: StorageResource

    @contextmanager
    def yield_for_execution(self, context: dg.InitResourceContext) -> Iterator[Archive]:
        # The UI shows a resource's values, so the passwords stay in the settings.
        settings = read_settings()
        shown = from_settings(settings)
        changes: dict[str, object] = {"storage": Path(self.storage.path), "solr_core": self.index.core}
        if self.catalog.url != shown["catalog"].url:
            changes["database_url"] = read_settings({"INGEST_DATABASE_URL": self.catalog.url}).database_url
        if self.index.solr_url != shown["index"].solr_url:
            changes["solr_url"] = self.index.solr_url
        request = request_of(context.instance, context.run)
        with Archive(settings.model_copy(update=changes), request) as archive:
            yield archive


class NoStorage(dg.ConfigurableIOManager):
    """Keeps nothing. Steps pass data through the catalogue, and what they return is for the command line."""

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        pass

    def load_input(self, context: dg.InputContext) -> None:
        return None


def from_settings(settings: Settings) -> dict[str, Any]:
    return {
        "catalog": CatalogResource(url=settings.database_location),
        "index": IndexResource(
            solr_url=settings.solr_url and without_password(settings.solr_url), core=settings.solr_core
        ),
        "storage": StorageResource(path=str(settings.storage)),
    }
