"""One installation: its settings, catalogue, index and storage, each opened when first used."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cached_property
from pathlib import PurePath
from typing import Self

from ndnp.problems import IngestError, error
from resources.catalog.database import Catalog
from resources.catalog.fitting import collation_key
from resources.catalog.ledger import states
from resources.catalog.ledger.requests import Request
from resources.files import file_lock
from resources.index.base import SearchIndex
from resources.index.opening import open_index
from resources.settings import Settings, read_settings
from resources.storage import Storage

BATCH_WAIT = 10.0
"""Seconds to wait for a batch's lock: enough for a run that is ending, not for one that is working."""


class Archive:
    """The catalogue, index and storage, opened for one request, which by default is a typed command.

    With `look_only`, opening it creates nothing.
    """

    def __init__(
        self, settings: Settings | None = None, request: Request | None = None, *, look_only: bool = False
    ) -> None:
        self._request = request or Request.typed()
        self._settings = settings
        self._look_only = look_only
        self.paired: set[str] = set()
        """Which of "index" and "storage" have been found to belong with the catalogue."""
        self._open = ExitStack()
        self._locks: dict[str, ExitStack] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for batch in list(self._locks):
            self.unlock(batch)
        self._open.close()

    @cached_property
    def settings(self) -> Settings:
        return self._settings or read_settings()

    @cached_property
    def request(self) -> Request:
        return self._request.among(self.settings.publishers)

    @cached_property
    def catalog(self) -> Catalog:
        catalog = Catalog(self.settings.database_url, look_only=self._look_only, upgrading=self._without_up)
        self._open.callback(catalog.close)
        return catalog

    def _without_up(self) -> AbstractContextManager[None]:
        """Keep `up` from running, or refuse if it is. An earlier version's runs would write its format."""
        if not self.settings.up_lock.exists():
            return nullcontext()
        cause = "the catalogue must be upgraded, and an earlier `oni-ingest up` is still running"
        remedy = "Stop that and any workers, back up the catalogue, and try again. See docs/upgrading.md."
        return file_lock(self.settings.up_lock, 0, IngestError(error("already-up", cause, remedy)))

    @cached_property
    def index(self) -> SearchIndex:
        index = open_index(self.settings)
        self._open.callback(index.close)
        return index

    @cached_property
    def storage(self) -> Storage:
        return Storage(self.settings.storage)

    def known_batch(self, text: str) -> str:
        """The catalogue's spelling of a name that someone typed. Raises if it has no such batch."""
        with self.catalog.read() as db:
            # A shell completes a batch's name as the path of its directory.
            states.require_known(db, name := states.resolve_name(db, PurePath(text).name or text))
        return name

    def lock(self, batch: str, wait: float = BATCH_WAIT) -> bool:
        """Become the batch's one writer, until `unlock` or closing. True unless we already were."""
        key = collation_key(batch)
        if key in self._locks:
            return False
        lock = ExitStack()
        lock.enter_context(self.catalog.lock(key, wait))
        self._locks[key] = lock
        return True

    def has_lock(self, batch: str) -> bool:
        return collation_key(batch) in self._locks

    def unlock(self, batch: str) -> None:
        self._locks.pop(collation_key(batch)).close()
