"""The fields that an Open ONI site searches."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["string", "integer", "sortable", "text", "ocr", "unstored"]

OCR_LANGUAGES = {
    "ara": "ar", "arm": "hy", "baq": "eu", "bul": "bg", "cze": "cz", "dan": "da", "dut": "nl",
    "eng": "en", "fin": "fi", "fre": "fr", "ger": "de", "gle": "ga", "gre": "el", "hin": "hi",
    "hun": "hu", "ind": "id", "ita": "it", "jpn": "ja", "lav": "lv", "nor": "no", "per": "fa",
    "por": "pt", "rum": "ro", "rus": "ru", "spa": "es", "swe": "sv", "tha": "th", "tur": "tr",
}  # fmt: skip
"""The MARC code of each language that has a field, and Solr's code for its analyser."""

ALL_OCR = "_text_"
"""Solr's copy of a page's text in every language, unstemmed."""

TITLE_TEXT = ("title", "alt_title", "place_of_publication", "publisher", "subject", "note")
"""Where a search for titles looks."""

OTHER_NAMES = "ocr"
"""The field for a title's other names and spellings, which is searched too. Open ONI leaves it empty."""


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    many: bool = False
    required: bool = False


def ocr_field(language_code: str) -> str:
    """Return a language's field. A language with no field of its own is indexed as English."""
    return f"ocr_{language_code if language_code in OCR_LANGUAGES else 'eng'}"


def _fields(kind: Kind, names: str, *, many: bool = False, required: bool = False) -> list[Field]:
    return [Field(name, kind, many, required) for name in names.split()]


OCR_FIELDS = tuple(map(ocr_field, OCR_LANGUAGES))

FIELDS = (
    *_fields("string", "type lccn", required=True),
    *_fields("string", "language", many=True, required=True),
    *_fields("string", "batch country frequency page"),
    *_fields("string", "city county state place holding_type", many=True),
    *_fields("integer", "date year month day sequence start_year end_year"),
    Field("title_normal", "sortable"),
    *_fields("text", "title edition place_of_publication publisher section_label edition_label"),
    *_fields("text", "alt_title subject note url essay", many=True),
    *(Field(name, "ocr") for name in OCR_FIELDS),
)
"""What documents hold, besides their `id`."""

SITE_FIELDS = (
    *_fields("string", "title_facet place_of_publication_facet geographic_coverage"),
    Field("subject_facet", "string", many=True),
    Field(OTHER_NAMES, "text", many=True),
    Field("text", "unstored"),
    Field(ALL_OCR, "unstored", many=True),
)
"""What a site expects besides: Solr fills them by copying, or Open ONI leaves them empty."""

COPIES = (
    ("title", "title_facet"),
    ("subject", "subject_facet"),
    ("place_of_publication", "place_of_publication_facet"),
    ("ocr_*", ALL_OCR),
)
