"""Suggestions for links, by name, place, years and edition. Papers reused their names, so none is certain."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ingest_assets.core.titles.matchers import Evidence, Finding, Lead, Title, name_key
from ndnp.marc.links import Citation, Heading, Relation
from ndnp.marc.years import Run, Year

# A paper that ended in December was often continued in January.
_YEARS_BETWEEN = 1
# More namesakes in one town than this are a fault of the records, and would cost their square.
_MOST_NAMESAKES = 100


def match(evidence: Evidence) -> Iterator[Finding]:
    named: dict[tuple[str, str, str], list[Title]] = defaultdict(list)
    towns = {title.lccn: set(map(name_key, title.towns)) for title in evidence.titles}
    for title in evidence.titles:
        for town in towns[title.lccn]:
            named[name_key(title.name), title.country, town].append(title)
    for title in evidence.titles:
        for citation in title.citations:
            cited = citation.heading
            if citation.relation is Relation.SAME or not (name := name_key(cited.name)):
                continue
            places = [name_key(cited.town)] if cited.town else sorted(towns[title.lccn])[:_MOST_NAMESAKES]
            namesakes = {
                other.lccn: other
                for town in places
                for other in named.get((name, title.country, town), [])[:_MOST_NAMESAKES]
            }
            possible = [other for other in namesakes.values() if _could_be(title, citation, other)]
            exact = [other for other in possible if _has_heading(cited, other)]
            # A link that cites a number means another record, which only a twin of it can stand for.
            if exact or citation.numbers:
                possible = exact
            for other in possible:
                yield Lead(title.lccn, citation, other.lccn, suggested=True)


def _could_be(title: Title, citation: Citation, other: Title) -> bool:
    cited, own = citation.heading, other.heading
    if other is title or not (_fits_in_time(title.run, citation, other.run) and _is_edition(cited, other)):
        return False
    if citation.numbers and not _is_dated(title, citation, other):
        return False
    if cited.year is None:
        return True
    if own.year is not None:
        return own.year == cited.year
    return other.run.start.may_be(Year(cited.year, cited.year)) and (bool(cited.edition) or not own.edition)


def _has_heading(cited: Heading, other: Title) -> bool:
    """Tell whether the link says all that tells this title from its namesakes."""
    own = other.heading
    return own.year in (None, cited.year) and (bool(cited.edition) or not own.edition)


def _is_dated(title: Title, citation: Citation, other: Title) -> bool:
    """Tell whether the years point to this title, where they might only fail to rule it out."""
    if citation.heading.year is not None:
        return citation.heading.year == other.heading.year or other.run.start.is_exact
    if citation.relation is Relation.RELATED:
        return False
    earlier, later = (title, other) if citation.relation is Relation.SUCCEEDING else (other, title)
    return earlier.run.end.is_exact and later.run.start.is_exact


def _fits_in_time(own: Run, citation: Citation, other: Run) -> bool:
    """Tell whether a title with the `other` run could stand to this one as the link says."""
    if citation.relation is Relation.RELATED:
        return own.span.may_be(other.span)
    earlier, later = (own, other) if citation.relation is Relation.SUCCEEDING else (other, own)
    # One that was absorbed may have joined an older paper, and one that gave up a part may have gone on.
    ended = earlier.end if citation.earlier_ends else earlier.span
    began = later.start if citation.later_begins else later.span
    return began.may_be(ended, _YEARS_BETWEEN) and began.latest >= ended.earliest


def _is_edition(cited: Heading, other: Title) -> bool:
    """An edition is named by its frequency, or in words such as "Morning ed."."""
    if not cited.edition:
        return True
    named = [other.heading.edition] if other.heading.edition else other.frequencies
    return any(_edition_words(cited.edition) <= _edition_words(one) for one in named)


def _edition_words(text: str) -> set[str]:
    return set(name_key(re.sub(r"(?i)\b(semi|tri|bi)[- ]", r"\1", text)).split()) - {"ed", "edition"}
