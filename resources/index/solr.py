"""The index of a site: one Solr core or SolrCloud collection."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import orjson
import pysolr

from ndnp.problems import IngestError, Problem, error
from resources.chunks import chunks, weighed_chunks
from resources.index import solr_query, solr_schema, spellings
from resources.index.base import (
    Content,
    Document,
    DocumentType,
    Query,
    Rejected,
    Results,
    content,
    other_spellings,
    searched_text,
)
from resources.index.matching import phrases
from resources.index.schema import OCR_FIELDS, OTHER_NAMES
from resources.index.solr_session import RejectedError, SolrSession

# Sites give Solr as little as 512 MB of heap.
REQUEST_BYTES = 2_000_000
# Solr analyses a request on one thread.
REQUESTS_IN_FLIGHT = 2
IDS_A_REQUEST = 5000
# Past this the fault is the core's, and there is no point in going on.
MOST_REJECTED = 100
_JSON = {"Content-Type": "application/json; charset=utf-8"}


class SolrIndex:
    def __init__(self, base_url: str, core: str, retry_seconds: float) -> None:
        self._session = SolrSession(base_url, core, retry_seconds)
        self.url = self._session.url
        """The core's address, without any password."""
        self._solr = pysolr.Solr(self.url, session=self._session)

    def check(self) -> list[Problem]:
        try:
            return solr_schema.check_schema(self._session)
        except IngestError as failure:
            return list(failure.problems)

    def set_up(self) -> dict[str, list[str]]:
        """Declare what the core lacks, and return the `types`, `fields` and `copies` that were added."""
        return solr_schema.set_up(self._session)

    def add(self, documents: Iterable[Document]) -> int:
        count = 0
        rejected: dict[str, Problem] = {}
        sending: set[Future[int]] = set()
        self._session.giving_up.clear()
        pool = ThreadPoolExecutor(REQUESTS_IN_FLIGHT, thread_name_prefix="solr")
        try:
            encoded = ((document["id"], orjson.dumps(_as_indexed(document))) for document in documents)
            for chunk in weighed_chunks(encoded, lambda one: len(one[1]) + 1, REQUEST_BYTES):
                if len(sending) == REQUESTS_IN_FLIGHT:
                    sent, sending = wait(sending, return_when=FIRST_COMPLETED)
                    count += sum(request.result() for request in sent)
                sending.add(pool.submit(self._send, chunk, rejected))
            count += sum(request.result() for request in sending)
        finally:
            # None may still be on the way after a failure, or it could overwrite a newer one.
            self._session.giving_up.set()
            pool.shutdown()
            self._session.giving_up.clear()
        if rejected:
            raise Rejected(rejected)
        return count

    def delete(self, ids: Iterable[str]) -> None:
        for chunk in chunks(ids, IDS_A_REQUEST):
            self._solr.delete(id=chunk)

    def commit(self) -> None:
        self._solr.commit()

    def ids(self, type: DocumentType | None, batch: str | None = None) -> Iterator[tuple[str, str | None]]:
        options = solr_query.PLAIN | {
            "fq": solr_query.filters(type, batch) if type else ["-type:page", "-type:title"],
            "fl": "id,batch",
            "sort": "id asc",
        }
        # pysolr follows the cursor to its end.
        for document in self._solr.search("*:*", rows=IDS_A_REQUEST, cursorMark="*", **options):
            yield document["id"], document.get("batch")

    def contents(self, ids: Sequence[str]) -> dict[str, Content]:
        wanted = "{!terms f=id}" + ",".join(ids)
        found = self._solr.search("*:*", fq=wanted, rows=len(ids), fl="*", **solr_query.PLAIN)
        return {document["id"]: content(document) for document in found}

    def batches(self) -> dict[str, int]:
        facet = {
            "facet": "true",
            "facet.field": "batch",
            "facet.limit": -1,
            "facet.mincount": 1,
            "json.nl": "map",
        }
        found = self._solr.search(
            "*:*", rows=0, fq=solr_query.filters("page", None), **solr_query.PLAIN | facet
        )
        return dict(found.facets["facet_fields"]["batch"])

    def search(self, query: Query) -> Results:
        if not (wanted := phrases(query.text)):
            return Results(0, ())
        return solr_query.results(
            query, wanted, self._solr.search(**solr_query.parameters(query, wanted)).raw_response
        )

    def close(self) -> None:
        self._session.close()

    def _send(self, documents: list[tuple[str, bytes]], rejected: dict[str, Problem]) -> int:
        """Post documents, each as its id and its JSON. pysolr would encode them again, far more slowly."""
        body = b"[%b]" % b",".join(json for _, json in documents)
        try:
            self._session.post(f"{self.url}/update/", body, headers=_JSON)
        except RejectedError as refusal:
            if len(documents) > 1:
                # Halving finds the culprit, and gets past a proxy that limits the size of a request.
                half = len(documents) // 2
                return self._send(documents[:half], rejected) + self._send(documents[half:], rejected)
            ((id, _),) = documents
            cause = f"Solr at {self.url} rejected {id}: {refusal.reason}"
            remedy = "Correct the value, or the core (`oni-ingest doctor` checks it), and try again."
            rejected[id] = error("solr-rejected", cause, remedy)
            if len(rejected) >= MOST_REJECTED:
                raise IngestError(*rejected.copy().values()) from None
            return 0
        return len(documents)


def _as_indexed(document: Document) -> Document:
    if document.get("type") == "title":
        others = other_spellings(document, searched_text(document))
        return document | {OTHER_NAMES: others} if others else document
    texts = ((field, document[field]) for field in OCR_FIELDS if field in document)
    return document | {
        field: spellings.appended(text, other_spellings(document, text)) for field, text in texts
    }
