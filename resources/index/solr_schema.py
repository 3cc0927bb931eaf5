"""Compares a core's schema with the fields we need, and declares those that it lacks."""

from collections.abc import Iterator
from typing import Any

from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.index.schema import COPIES, FIELDS, OCR_LANGUAGES, SITE_FIELDS, Field
from resources.index.solr_session import RejectedError, SolrSession

Json = dict[str, Any]

_SETUP = "Run `oni-ingest solr setup`."
_REBUILD = (
    "Changing a field breaks what is indexed. Make a new core from Solr's _default configuration, name it in "
    "INGEST_SOLR_CORE, and run `oni-ingest solr setup` and `oni-ingest reindex`."
)

_TYPE_NAMES = {
    "string": "string",
    "integer": "pint",
    "sortable": "text_lower",
    "text": "text",
    "unstored": "text_general",
}
_CLASSES = {
    "string": ("StrField",),
    "integer": ("IntPointField", "LongPointField", "TrieIntField", "TrieLongField"),
    "sortable": ("TextField", "SortableTextField", "StrField"),
}
_TEXT_CLASSES = ("TextField", "SortableTextField")
_STOP_LISTS = ",".join(f"lang/stopwords_{language}.txt" for language in ("de", "en", "es", "fr", "it"))


def _text_type(name: str, *filters: Json, **properties: bool) -> Json:
    analyzer = {
        "tokenizer": {"class": "solr.WhitespaceTokenizerFactory"},
        "filters": [{"class": "solr.LowerCaseFilterFactory"}, *filters],
    }
    return {"name": name, "class": "solr.TextField", "analyzer": analyzer, **properties}


# The other types come with the _default configuration.
_OWN_TYPES = (
    _text_type("text_lower", sortMissingLast=True, omitNorms=True),
    _text_type(
        "text",
        {"class": "solr.ASCIIFoldingFilterFactory"},
        {"class": "solr.StopFilterFactory", "words": _STOP_LISTS, "ignoreCase": "true"},
        # Not its graph successor: a site's core has this one, and must analyse text alike.
        {"class": "solr.WordDelimiterFilterFactory"},
    ),
)


def check_schema(session: SolrSession) -> list[Problem]:
    schema = _read(session)
    problems = [error("solr-schema", f"{session.url}: {fault}", _REBUILD) for fault in _faults(schema)]
    absent = _absent_fields(schema)
    if needed := [field.name for field in absent if field in FIELDS]:
        problems.append(error("solr-fields", f"{session.url} lacks the fields {', '.join(needed)}", _SETUP))
    wanted = [f"the field {field.name}" for field in absent if field in SITE_FIELDS]
    wanted += [f"the copy from {source} to {dest}" for source, dest in _absent_copies(schema)]
    if wanted and not needed:
        problems.append(warning("solr-fields", f"{session.url} lacks {', '.join(wanted)}", _SETUP))
    return problems


def set_up(session: SolrSession) -> dict[str, list[str]]:
    """Add what the core lacks, change nothing, and return the `types`, `fields` and `copies` added."""
    schema = _read(session)
    refuse_errors(error("solr-schema", f"{session.url}: {fault}", _REBUILD) for fault in _faults(schema))
    fields = [_declaration(field) for field in _absent_fields(schema)]
    absent_types = {field["type"] for field in fields} - {one["name"] for one in schema["fieldTypes"]}
    types = [one for one in _OWN_TYPES if one["name"] in absent_types]
    copies = [{"source": source, "dest": dest} for source, dest in _absent_copies(schema)]
    # Apart, because Solr keeps the copies of a request that it refuses, though their fields do not exist.
    _edit(session, {"add-field-type": types, "add-field": fields})
    _edit(session, {"add-copy-field": copies})
    return {
        "types": [one["name"] for one in types],
        "fields": [field["name"] for field in fields],
        "copies": [copy["source"] for copy in copies],
    }


def _read(session: SolrSession) -> Json:
    schema: Json = session.get(f"{session.url}/schema").json()["schema"]
    return schema


def _edit(session: SolrSession, commands: dict[str, list[Json]]) -> None:
    if not (wanted := {name: each for name, each in commands.items() if each}):
        return
    try:
        session.post(f"{session.url}/schema", json=wanted)
    except RejectedError as refusal:
        cause = f"{session.url} refused the fields: {refusal.reason}"
        remedy = "Use a core made from Solr's _default configuration, whose schema can be edited."
        raise IngestError(error("solr-schema", cause, remedy)) from None


def _absent_fields(schema: Json) -> list[Field]:
    declared = {field["name"] for field in schema["fields"]}
    return [field for field in (*FIELDS, *SITE_FIELDS) if field.name not in declared]


def _absent_copies(schema: Json) -> list[tuple[str, str]]:
    declared = {(copy["source"], copy["dest"]) for copy in schema.get("copyFields", ())}
    return [copy for copy in COPIES if copy not in declared]


def _declaration(field: Field) -> Json:
    language = OCR_LANGUAGES.get(field.name.removeprefix("ocr_"))
    return {
        "name": field.name,
        "type": f"text_{language}" if field.kind == "ocr" else _TYPE_NAMES[field.kind],
        "indexed": True,
        "stored": field.kind != "unstored",
        "multiValued": field.many,
        "required": field.required,
    }


def _faults(schema: Json) -> Iterator[str]:
    """Name the core's faults that no addition can correct."""
    if schema.get("uniqueKey") != "id":
        yield "the unique key is not the field id"
    types = {one["name"]: one for one in schema["fieldTypes"]}
    ours = {field.name: field for field in FIELDS}
    for declared in schema["fields"]:
        name, properties = declared["name"], types[declared["type"]] | declared
        always_sent = name == "id" or (name in ours and ours[name].required)
        if properties.get("required") and "default" not in properties and not always_sent:
            yield f"the field {name} is required, and not every document has it"
        if name in ours and (fault := _fault(ours[name], properties)):
            yield f"the field {name} {fault}"


def _fault(field: Field, properties: Json) -> str | None:
    classes = _CLASSES.get(field.kind, _TEXT_CLASSES)
    if properties["class"].rpartition(".")[2] not in classes:
        return f"has the type {properties['type']}, and needs {_declaration(field)['type']}"
    many = properties.get("multiValued", False)
    if field.many and not many:
        return "takes one value, and must take several"
    if many and not field.many and classes is not _TEXT_CLASSES:
        return "takes several values, and must take one"
    if not (properties.get("indexed", True) or properties.get("docValues")):
        return "is not indexed"
    if not (properties.get("stored", True) or properties.get("docValues")):
        return "is not stored"
    return None
