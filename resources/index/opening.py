"""Chooses the index that the settings name."""

from resources.index.base import SearchIndex
from resources.index.embedded import EmbeddedIndex
from resources.settings import Settings


def open_index(settings: Settings) -> SearchIndex:
    """Return the index that the settings name. This reaches no server and creates no file."""
    if settings.solr_url is None:
        return EmbeddedIndex(settings.home / "index.sqlite")
    from resources.index.solr import SolrIndex

    return SolrIndex(settings.solr_url, settings.solr_core, settings.retry_seconds)
