"""Writing corrections into an issue's METS and its batch's manifest, and changing nothing else there."""

import posixpath
from collections.abc import Mapping

from lxml import etree

from ndnp import xml
from ndnp.batch import mods, references
from ndnp.batch.issues import divisions_of, kind_of
from ndnp.batch.mets import Mets
from ndnp.batch.records import Changes
from ndnp.batch.values import attribute, text, to_date, to_lccn, to_number
from ndnp.ids import IssueId
from ndnp.problems import IngestError, error

Element = etree._Element


def corrected_mets(data: bytes, file: str, id: IssueId, changes: Changes) -> bytes:
    mets = Mets(data, file, comments=True)
    divisions = divisions_of(mets)
    records = {one: mets.description(one) for one in divisions if kind_of(one) in ("issue", "page")}
    issues = [record for one, record in records.items() if kind_of(one) == "issue" and record is not None]
    if len(issues) != 1:
        raise IngestError(error("bad-mets", "does not describe one issue", "Restore or remove it.", file))
    _identify(mets.root, issues[0], id)
    for kind, part, value in [
        ("volume", "number", changes.volume),
        ("issue", "number", changes.number),
        ("edition", "caption", changes.edition_label),
    ]:
        if value is not None:
            _set(_detail(issues[0], kind, part), value)
    for division, record in records.items():
        if kind_of(division) == "page" and record is not None:
            _correct_page(mets.root, division, record, changes)
    return _written(mets.root)


def corrected_manifest(data: bytes, file: str, name: str, ids: Mapping[str, IssueId]) -> bytes:
    """Return the manifest with only the issues in `ids`, which gives each one's id by its `mets_key`."""
    root = xml.parse(data, file, comments=True)
    root.set("name", name)
    for listed in list(root.iter("{*}issue")):
        reference = "".join(line.strip() for line in "".join(listed.itertext()).split("\n"))
        key = mets_key(references.referenced_path(reference, "", top=posixpath.dirname(file)))
        if (id := ids.get(key)) is None:
            _remove(listed)
            continue
        if to_lccn(attribute(listed, "lccn")) != id.lccn:
            listed.set("lccn", id.lccn)
        if to_number(attribute(listed, "editionOrder")) != id.edition:
            listed.set("editionOrder", str(id.edition))
        listed.set("issueDate", id.date.isoformat())
    return _written(root)


def mets_key(filename: str) -> str:
    """Return what a METS file's name has in common with the name of its validated copy."""
    return references.folded(filename).removesuffix(".xml").removesuffix("_1")


def _identify(root: Element, record: Element, id: IssueId) -> None:
    lccn, day = mods.identifier(record, "lccn"), mods.date_issued(record)
    if lccn is not None and to_lccn(text(lccn)) != id.lccn:
        _set(lccn, id.lccn)
    if day is not None and to_date(text(day)) != id.date:
        if label := root.get("LABEL"):
            root.set("LABEL", label.replace(text(day), id.date.isoformat()))
        _set(day, id.date.isoformat())
        # Open ONI takes the first date, even if it is marked questionable.
        if (first := mods.first_date(record)) is not None and first is not day:
            first.addprevious(day)
    if to_number(text(mods.detail(record, "edition"))) != id.edition:
        _set(_detail(record, "edition", "number"), str(id.edition))


def _correct_page(root: Element, division: Element, record: Element, changes: Changes) -> None:
    start = mods.sequence(record)
    if start is None or (sequence := to_number(text(start))) is None:
        return
    if sequence in changes.page_labels:
        _set(_detail(record, "page number", "number"), changes.page_labels[sequence])
    if changes.order is None:
        return
    if sequence in changes.order:
        _set(start, str(changes.order.index(sequence) + 1))
        return
    _remove(record)
    _remove(division)
    used = {pointer.get("FILEID") for pointer in root.iter("{*}fptr", "{*}area")}
    unused = {pointer.get("FILEID") for pointer in division.iter("{*}fptr", "{*}area")} - used
    for file in [file for file in root.iter("{*}file") if file.get("ID") in unused]:
        group = file.getparent()
        _remove(group if group is not None and len(group) == 1 else file)


def _detail(record: Element, kind: str, part: str) -> Element:
    """Return the element that holds a value, adding it if the record has none."""
    if (found := mods.detail(record, kind, part)) is not None:
        return found
    details = (one for one in record.iter("{*}detail") if attribute(one, "type").lower() == kind)
    if (detail := next(details, None)) is None:
        parent = next(record.iter("{*}part"), None)
        if parent is None:
            parent = _add(next(record.iter("{*}mods")), "part")
        detail = _add(parent, "detail")
        detail.set("type", kind)
    detail.text = None
    return _add(detail, part)


def _add(parent: Element, name: str) -> Element:
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))


def _set(element: Element, value: str) -> None:
    del element[:]
    element.text = value


def _remove(element: Element) -> None:
    if (parent := element.getparent()) is not None:
        parent.remove(element)


def _written(root: Element) -> bytes:
    return etree.tostring(root.getroottree(), encoding="UTF-8", xml_declaration=True)
