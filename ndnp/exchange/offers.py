"""The document that stands for a batch in a feed: where its files are, and what the site has published of it.

A reader ignores fields that it does not know, so later releases can add some.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import asdict, dataclass, replace
from typing import Self

from pydantic import TypeAdapter, ValidationError

from ndnp.batch import correcting
from ndnp.batch.mods import is_undigitised
from ndnp.batch.records import Changes, Issue, Note, Page
from ndnp.exchange import activities
from ndnp.exchange.activities import Json, bad_document, text
from ndnp.ids import batch_name, parse_issue_id

BATCH, TITLE, RIGHTS = TYPES = "Batch", "Title", "Rights"
"""The types of the objects in our feeds. A title's id is the URL of its MARC XML."""
FORMAT = 1
"""Raise it when feeds gain something. Publishers then offer every batch again, and harvesters look again."""

Checksums = dict[str, str | None]
"""The checksum of each issue, by its id. None means that the publisher cannot tell what it published."""
Corrections = dict[str, Changes]
"""What should differ from the delivered files, by each issue's id as it was delivered."""
_CORRECTIONS = TypeAdapter(Corrections)


@dataclass(frozen=True, slots=True)
class Offer:
    name: str
    url: str
    """The URL of the batch's manifest, or of anything else that an import can fetch."""
    revision: str
    """A value that changes when the batch is loaded or repaired."""
    issues: list[str] | None = None
    """The ids of the issues that are online. None means all that the manifest lists."""
    withdrawn: list[str] | None = None
    awardee: str = ""
    awardee_name: str = ""
    checksums: Checksums | None = None
    """The checksums of those `issues` that the manifest lists. Feeds of release 2.0 have none."""
    corrections: Corrections | None = None
    """The publisher's corrections. `issues`, `withdrawn` and `checksums` use the corrected ids."""

    @property
    def delivered_ids(self) -> dict[str, str]:
        """The id under which each corrected issue was delivered, by the id that it has now."""
        return {published_id(id, self.corrections): id for id in self.corrections or ()}

    @property
    def unchecked(self) -> list[str]:
        """The issues whose checksums the publisher cannot give."""
        return [issue for issue, one in (self.checksums or {}).items() if one is None]

    def without(self, gone: Set[str]) -> Self:
        """Return the offer less some of its issues."""
        return replace(
            self,
            issues=self.issues and [issue for issue in self.issues if issue not in gone],
            checksums=self.checksums and {key: one for key, one in self.checksums.items() if key not in gone},
        )


def write_offer(url: str, offer: Offer) -> Json:
    corrections = _CORRECTIONS.dump_python(offer.corrections or {}, mode="json", exclude_defaults=True)
    return {"id": url, "type": BATCH, **asdict(offer), "corrections": corrections}


def published_id(delivered: str, corrections: Corrections | None) -> str:
    changes = (corrections or {}).get(delivered)
    return str(correcting.moved(parse_issue_id(delivered), changes)) if changes else delivered


def read_offer(data: bytes, file: str) -> Offer:
    fields = activities.read_object(data, file)
    if not text(fields.get("name")) or not text(fields.get("url")):
        raise bad_document("does not give a batch's name and url", file)
    return Offer(
        batch_name(text(fields["name"])),
        text(fields["url"]),
        text(fields.get("revision")),
        _ids(fields.get("issues"), file),
        _ids(fields.get("withdrawn"), file),
        text(fields.get("awardee")),
        _words(fields.get("awardee_name")),
        _checksums(fields.get("checksums"), file),
        _corrections(fields.get("corrections"), file),
    )


def _words(value: object) -> str:
    """A name that someone typed into a site may have any kind of space in it."""
    return text(" ".join(value.split())) if isinstance(value, str) else ""


def _ids(value: object, file: str) -> list[str] | None:
    if value is None:
        return None
    if not isinstance(value, list):
        raise bad_document("has issues that are not a list of ids", file)
    return [str(parse_issue_id(text(one))) for one in value]


def _checksums(value: object, file: str) -> Checksums | None:
    if value is None:
        return None
    if not isinstance(value, dict):
        raise bad_document("has checksums that are not listed by issue", file)
    return {str(parse_issue_id(text(issue))): text(one) or None for issue, one in value.items()}


def _corrections(value: object, file: str) -> Corrections | None:
    try:
        found = _CORRECTIONS.validate_python(value or {})
    except ValidationError:
        raise bad_document("has corrections that cannot be read", file) from None
    return {str(parse_issue_id(issue)): changes for issue, changes in found.items()} or None


def checksum(issue: Issue, alto: Sequence[str]) -> str:
    """Return a checksum of what a site shows from an issue's METS, and of its ALTO files' digests, in order.

    It is the same whether the issue was read from its files or from any site's rows, so it leaves out what
    depends on the disk or the database. Sites of different releases compare it, so it can never change.
    """
    values = [
        str(issue.id),
        *map(_portable, (issue.volume, issue.number, issue.edition_label)),
        _notes(issue.notes),
        [_page(page) for page in issue.pages],
        list(alto),
    ]
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]


def _page(page: Page) -> list[object]:
    # A page that was not digitised has whichever images happen to be on the disk.
    images = (None, None) if is_undigitised(page.notes) else (page.jp2_filename, page.pdf_filename)
    names = [(name or "").lower() for name in (page.reel, *images)]
    labels = [_portable(page.number), _portable(page.section_label)]
    return [page.sequence, labels, _notes(page.notes), names, bool(page.ocr_filename)]


def _notes(notes: Iterable[Note]) -> list[list[str]]:
    return sorted([_portable(note.type), _portable(note.label), _portable(note.text)] for note in notes)


def _portable(value: str) -> str:
    """Return a value as any site would store it.

    Loaders differ over white space, and most sites cannot store a character of four bytes.
    """
    return re.sub("[\U00010000-\U0010ffff]", "\ufffd", " ".join(value.split()))
