"""Reconciling titles: read the catalogue, ask the matchers, weigh their findings together and store them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple, dataclass
from functools import partial
from typing import TypeVar

import sqlalchemy as sa
from pymarc import Record

from ingest_assets.core.titles.collect import Collected, collect
from ingest_assets.core.titles.matchers import (
    Alias,
    Ambiguity,
    Evidence,
    Finding,
    Lead,
    Location,
    Same,
    Title,
    all_matchers,
    conflict,
)
from ndnp.marc import years
from ndnp.marc.identifiers import Identifier, Kind, control, identifiers, values
from ndnp.marc.links import Citation, Relation, citations, heading
from ndnp.marc.marcxml import from_xml
from ndnp.problems import IngestError, Problem
from resources.archive import Archive
from resources.catalog.site import exports, reconciliation, titles
from resources.catalog.site.reconciliation import Link
from resources.catalog.site.titles.rows import refresh_identifiers
from resources.chunks import chunks
from resources.progress import Progress, unwatched

T = TypeVar("T")


@dataclass(frozen=True)
class Suggestion:
    lccn: str
    relation: str
    name: str
    target: str | None


@dataclass(frozen=True)
class Links:
    resolved: int
    unresolved: int
    suggested: list[Suggestion]


@dataclass(frozen=True)
class Places:
    total: int
    filled: int
    ambiguous: list[Ambiguity]
    unmatched: list[str]


@dataclass(frozen=True)
class Reconciliation:
    titles: int
    same: list[list[str]]
    """The records of each title that has several."""
    links: Links
    places: Places
    problems: list[Problem]
    collected: Collected | None = None


def reconcile(
    archive: Archive, progress: Progress = unwatched, chunk_size: int = 500, most_collected: int = 0
) -> Reconciliation:
    """Match the catalogue's titles with each other and with places.

    With `most_collected`, first seek up to that many titles that links cite and the catalogue lacks.
    """
    with archive.catalog.lock("the reconciliation"):
        read = partial(_read, archive, chunk_size=chunk_size, progress=progress)
        with archive.catalog.read() as db:
            lccns = sorted(exports.choose(db))
        known = list(read(lccns))
        collected, problems = None, list[Problem]()
        if most_collected:
            collected, problems = collect(archive, known, read, most_collected, progress)
            known = sorted([*known, *read(collected.created)], key=lambda title: title.lccn)
        with archive.catalog.read() as db:
            places = reconciliation.places(db)
        evidence = Evidence(known, places)
        problems += _refresh_identifiers(archive, evidence.titles)
        findings = [finding for match in all_matchers() for finding in match(evidence)]
        first = _groups(_only(Same, findings))
        resolved = list(_links(evidence.titles, _only(Lead, findings), first))
        links = _only(Link, resolved)
        same = [Link(lccn, Relation.SAME.value, "", head, False) for lccn, head in first.items()]
        with archive.catalog.lock(titles.LOCK):
            archive.catalog.transact(_store, same + links, findings)

    located = {location.place for location in _only(Location, findings)}
    ambiguous = [one for one in _only(Ambiguity, findings) if one.place not in located]
    explained = located | {one.place for one in ambiguous}
    unmatched = [one.name for one in places if not one.is_complete and one.name not in explained]
    members = defaultdict(list)
    for lccn in sorted(first):
        members[first[lccn]].append(lccn)
    suggested = [Suggestion(one.lccn, one.relation, one.name, one.target) for one in links if one.suggested]
    unresolved = sum(not link.target for link in links)
    return Reconciliation(
        len(evidence.titles),
        list(members.values()),
        Links(len(links) - unresolved - len(suggested), unresolved, suggested),
        Places(len(places), len(located), ambiguous, unmatched),
        problems + _only(Problem, [*findings, *resolved]),
        collected,
    )


def _store(db: sa.Connection, links: list[Link], findings: list[Finding]) -> None:
    reconciliation.replace(db, {(alias.lccn, alias.number) for alias in _only(Alias, findings)}, links)
    for location in _only(Location, findings):
        reconciliation.locate(db, *astuple(location))


def _only(kind: type[T], items: Iterable[object]) -> list[T]:
    return [item for item in items if isinstance(item, kind)]


def _read(archive: Archive, lccns: list[str], chunk_size: int, progress: Progress) -> Iterator[Title]:
    done = 0
    for chunk in chunks(lccns, chunk_size):
        with archive.catalog.read() as db:
            stored = exports.records(db, chunk)
        yield from (_title(lccn, xml) for lccn, xml in sorted(stored.items()))
        done += len(chunk)
        progress("Reconciling titles", done, len(lccns))


def _title(lccn: str, xml: str | None) -> Title:
    try:
        record = from_xml(xml or "")
    except IngestError:
        # Other titles can still link to it by its LCCN.
        record = Record()
    numbers = (
        Identifier(Kind.LCCN, lccn),
        *(one for one in identifiers(record) if one.kind is not Kind.LCCN),
    )
    imprints = [text.partition(",")[0] for tag in ("260", "264") for text in values(record, tag, "a")]
    return Title(
        lccn=lccn,
        name=" ".join(values(record, "245", "a")).rstrip(" ./:=;"),
        country=control(record, "008")[15:18],
        towns=(*values(record, "752", "d"), *imprints),
        numbers=numbers,
        citations=citations(record),
        heading=heading(record),
        run=years.run(record),
        frequencies=(*values(record, "310", "a"), *values(record, "321", "a")),
    )


def _refresh_identifiers(archive: Archive, found: Iterable[Title]) -> list[Problem]:
    """Catch up with the numbers of titles that Open ONI has loaded. Our own loads keep theirs."""
    with archive.catalog.read() as db:
        known = reconciliation.own_numbers(db)
    stale = [title.lccn for title in found if known.pop(title.lccn, None) != set(title.numbers)]
    problems = []
    for chunk in chunks([*stale, *known]):
        with archive.catalog.lock(titles.LOCK):
            problems += archive.catalog.transact(refresh_identifiers, chunk)
    return problems


def _groups(matches: Iterable[Same]) -> dict[str, str]:
    """Map each record that matches another to the first record of its title, however long the chain."""
    neighbours = defaultdict(set)
    for match in matches:
        if match.lccn != match.other:
            neighbours[match.lccn].add(match.other)
            neighbours[match.other].add(match.lccn)
    first: dict[str, str] = {}
    for start in sorted(neighbours):
        waiting = [start]
        while waiting:
            if (lccn := waiting.pop()) not in first:
                first[lccn] = start
                waiting += neighbours[lccn]
    return first


def _links(
    titles: Iterable[Title], leads: Iterable[Lead], first: Mapping[str, str]
) -> Iterator[Link | Problem]:
    """A link for each citation, or one for each suggestion, and the conflicts among them."""
    by_citation = defaultdict(list)
    for lead in leads:
        by_citation[lead.lccn, lead.citation].append(lead)
    for title in titles:
        for citation in title.citations:
            if citation.relation is not Relation.SAME:
                yield from _resolve(title.lccn, citation, by_citation.get((title.lccn, citation), []), first)


def _resolve(
    lccn: str, citation: Citation, leads: list[Lead], first: Mapping[str, str]
) -> Iterator[Link | Problem]:
    link = Link(lccn, citation.relation.value, citation.name, None, False)
    own = first.get(lccn, lccn)
    certain = [lead.target for lead in leads if not lead.suggested]
    titles = {first.get(target, target) for target in certain}
    described = f"the {citation.relation} link of {lccn} to {citation.name!r}"
    if len(titles) > 1:
        yield conflict(f"{described} has the numbers of different titles: {', '.join(sorted(set(certain)))}")
        yield link
    elif titles == {own} and (citation.relation is not Relation.RELATED or certain[0] == lccn):
        yield conflict(f"{described} leads to {certain[0]}, which its numbers make the same title")
        yield link
    elif certain:
        yield link._replace(target=certain[0])
    else:
        likely = sorted({lead.target for lead in leads if first.get(lead.target, lead.target) != own})
        if not likely:
            yield link
        for target in likely:
            yield link._replace(target=target, suggested=True)
