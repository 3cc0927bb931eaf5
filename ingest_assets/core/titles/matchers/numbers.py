"""Matches by LCCN, OCLC number and ISSN: a record's own, and those that its links cite."""

from collections import defaultdict
from collections.abc import Iterator

from ingest_assets.core.titles.matchers import Alias, Evidence, Finding, Lead, Same, Title, conflict, name_key
from ndnp.marc.identifiers import Identifier, Kind
from ndnp.marc.links import Citation, Relation

ByNumber = dict[Identifier, list[Title]]


def match(evidence: Evidence) -> Iterator[Finding]:
    owners: ByNumber = defaultdict(list)
    for title in evidence.titles:
        for kind, value in title.numbers:
            owners[Identifier(Kind.LCCN if kind is Kind.CANCELLED_LCCN else kind, value)].append(title)
    for number, titles in owners.items():
        yield from _sharing(number, titles)

    citers: ByNumber = defaultdict(list)
    for title in evidence.titles:
        for citation in title.citations:
            if citation.relation is Relation.SAME:
                yield from _other_form(title, citation, owners, citers)

    for title in evidence.titles:
        for citation in title.citations:
            if citation.relation is not Relation.SAME:
                targets = _cited(citation, owners) or _cited(citation, citers)
                yield from (Lead(title.lccn, citation, target) for target in targets)


def _sharing(number: Identifier, titles: list[Title]) -> Iterator[Finding]:
    if number.kind is Kind.ISSN:
        # A film rightly has its original's ISSN. A renamed paper often keeps one wrongly.
        first: dict[str, str] = {}
        yield from (Same(first.setdefault(name_key(title.name), title.lccn), title.lccn) for title in titles)
        claims = len(first)
    else:
        # Any other number belongs to one record, so these are one title that was catalogued twice.
        yield from (Same(titles[0].lccn, other.lccn) for other in titles[1:])
        claims = len({title.lccn for title in titles})
    if claims > 1:
        lccns = ", ".join(title.lccn for title in titles)
        yield conflict(f"the {number.kind.upper()} {number.value} is in the records of {lccns}")


def _other_form(title: Title, citation: Citation, owners: ByNumber, citers: ByNumber) -> Iterator[Finding]:
    records = [
        owners[number][0].lccn
        for number in citation.numbers
        if number in owners and number.kind is not Kind.ISSN
    ]
    if len(others := sorted(set(records) - {title.lccn})) > 1:
        yield conflict(f"a 776 of {title.lccn} has the numbers of several records: {', '.join(others)}")
        return
    for number in citation.numbers:
        if number in owners:
            meant = _meant(number, citation.heading.name or title.name, owners[number])
            if meant:
                yield Same(title.lccn, meant[0].lccn)
        else:
            # Two copies of one original are the same title, even if the original has no record here.
            citers[number].append(title)
            yield Same(title.lccn, citers[number][0].lccn)
            yield Alias(title.lccn, number)


def _cited(citation: Citation, titles: ByNumber) -> list[str]:
    """Return the LCCNs that a link leads to. Those by ISSN come last, since several records may share one."""
    numbers = sorted(citation.numbers, key=lambda number: number.kind is Kind.ISSN)
    return [
        # A record's own LCCN comes before the same number cancelled in another.
        min(meant, key=lambda title: title.lccn != number.value).lccn
        for number in numbers
        if (meant := _meant(number, citation.heading.name, titles.get(number, [])))
    ]


def _meant(number: Identifier, name: str, titles: list[Title]) -> list[Title]:
    """Return the titles that a cited number stands for. An ISSN in conflict needs the name as well."""
    if number.kind is not Kind.ISSN or len({name_key(title.name) for title in titles}) < 2:
        return titles
    return [title for title in titles if name_key(title.name) == name_key(name)]
