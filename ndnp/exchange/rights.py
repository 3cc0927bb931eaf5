"""The document that stands for a site's rights statements and rules in a feed."""

from dataclasses import dataclass
from datetime import date

from pydantic import TypeAdapter, ValidationError

from ndnp.exchange import activities
from ndnp.exchange.activities import Json, bad_document
from ndnp.exchange.offers import RIGHTS


@dataclass(frozen=True, order=True)
class Rule:
    """The issues of a title between two dates have the statement with this URI."""

    lccn: str
    start: date
    end: date
    uri: str


@dataclass(frozen=True)
class Rights:
    statements: dict[str, str]
    """The label of each URI."""
    rules: list[Rule]


_RIGHTS = TypeAdapter(Rights)


def write_rights(url: str, rights: Rights) -> Json:
    return {"id": url, "type": RIGHTS, **_RIGHTS.dump_python(rights, mode="json")}


def read_rights(data: bytes, file: str) -> Rights:
    try:
        return _RIGHTS.validate_python(activities.read_object(data, file))
    except ValidationError as reason:
        first = reason.errors()[0]
        place = "/".join(map(str, first["loc"]))
        raise bad_document(f"does not give rights: {place[:80]!r}: {first['msg']}", file) from None
