"""Whether the catalogue, the index and storage are fit to be written, and belong together."""

from ingest_assets.core import pairing
from ndnp.problems import Problem, warning
from resources.archive import Archive
from resources.catalog import schema
from resources.catalog.site import batches


def check_services(archive: Archive) -> list[Problem]:
    return [
        *archive.catalog.check(),
        *pairing.check_index(archive),
        *check_storage(archive),
        *check_site(archive),
    ]


def check_storage(archive: Archive) -> list[Problem]:
    return check_writable(archive) or pairing.check_storage(archive)


def check_writable(archive: Archive) -> list[Problem]:
    with archive.catalog.read() as db:
        in_use = bool(batches.created(db))
    return archive.storage.check(in_use=in_use)


def check_site(archive: Archive) -> list[Problem]:
    """Check that a site whose database we write will also see our documents and files."""
    with archive.catalog.read() as db:
        if not schema.is_site(db):
            return []
    settings = archive.settings
    unset = {
        "ONI_SOLR_URL": not settings.solr_url,
        "ONI_STORAGE_PATH": settings.storage == settings.home / "storage",
    }
    cause = "is not set, so the Open ONI site that owns this database will miss part of each change"
    problems = [
        warning("half-a-site", f"{name} {cause}", "Use the site's .env.") for name in unset if unset[name]
    ]
    return problems + archive.storage.check_umask()
