"""Laying an incoming record over a stored one: merging, protected fields, and what would differ."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pymarc import Field, Record, Subfield

from ndnp.letters import normalized
from ndnp.problems import error, refuse_errors

_RULE = re.compile(r"([0-9X]{3})\s*((?:\$[0-9a-z]\s*)*)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Protection:
    """A tag, in which X stands for any digit, and subfield codes. No codes means the whole field."""

    tag: str
    codes: frozenset[str]

    def covers(self, tag: str) -> bool:
        return all(ours in ("X", theirs) for ours, theirs in zip(self.tag, tag, strict=True))


class Difference(NamedTuple):
    tag: str
    removed: list[str]
    added: list[str]


def parse_protections(texts: Iterable[str]) -> tuple[Protection, ...]:
    """Parse rules such as `590`, `9XX` or `260$a$b`. A text may have several, with commas between."""
    rules = {
        rule: _RULE.fullmatch(rule) for text in texts for one in text.split(",") if (rule := one.strip())
    }
    remedy = "Write a tag, and any subfields, as in 590, 9XX or '260$a$b'. A shell needs the quotation marks."
    refuse_errors(
        error("bad-protected-field", f"{rule!r} does not name a field to protect", remedy)
        for rule, found in rules.items()
        if not found or (found[2] and found[1].startswith("00"))
    )
    return tuple(
        Protection(found[1].upper(), frozenset(re.findall(r"\w", found[2].lower())))
        for found in rules.values()
        if found
    )


def merge(winner: Record, other: Record) -> Record:
    """The winner, with the other's fields for each tag that the winner lacks."""
    tags = {field.tag for field in winner.fields}
    added = deque(
        sorted((field for field in other.fields if field.tag not in tags), key=lambda field: field.tag)
    )
    fields = []
    for field in winner.fields:
        while added and added[0].tag < field.tag:
            fields.append(added.popleft())
        fields.append(field)
    merged = Record(fields=[*fields, *added])
    merged.leader = winner.leader
    return merged


def protect(incoming: Record, stored: Record, rules: Sequence[Protection]) -> Record:
    """The incoming record, with whatever the stored one holds in protected fields."""
    for tag in sorted({field.tag for field in stored.fields}):
        if covering := [rule.codes for rule in rules if rule.covers(tag)]:
            fields = stored.get_fields(tag)
            if all(covering):
                fields = _keep_subfields(incoming.get_fields(tag), fields, frozenset().union(*covering))
            incoming = _with_fields(incoming, tag, fields)
    return incoming


def _keep_subfields(incoming: list[Field], stored: list[Field], codes: frozenset[str]) -> list[Field]:
    """A stored field gives its subfields to the incoming one that it became, or else stays whole."""

    def protected(field: Field) -> tuple[Subfield, ...]:
        return tuple(one for one in field.subfields if one.code in codes)

    def others(field: Field) -> tuple[Subfield, ...]:
        return tuple(one for one in field.subfields if one.code not in codes)

    def only_one(field: Field) -> bool:
        # Two notes are two statements, where two imprints are one that was revised.
        return len(stored) == len(incoming) == 1 and not field.tag.startswith("5")

    result, free = list(incoming), dict(enumerate(incoming))
    waiting = [field for field in stored if protected(field)]
    likenesses: tuple[Callable[[Field], Hashable], ...] = (str, protected, others, only_one)
    for likeness in likenesses:
        alike: dict[Hashable, deque[int]] = defaultdict(deque)
        for place, new in free.items():
            alike[likeness(new)].append(place)
        unpaired = []
        for old in waiting:
            if (mark := likeness(old)) and alike[mark]:
                place = alike[mark].popleft()
                result[place] = _with_subfields(free.pop(place), protected(old), codes)
            else:
                unpaired.append(old)
        waiting = unpaired
    return waiting + result


def _with_subfields(field: Field, kept: Sequence[Subfield], codes: frozenset[str]) -> Field:
    """Each kept subfield takes the place of the field's next one with its code, or else goes last."""
    places: dict[str, deque[int]] = {}
    for place, old in enumerate(kept):
        places.setdefault(old.code, deque()).append(place)
    subfields, unplaced = [], dict(enumerate(kept))
    for one in field.subfields:
        if one.code not in codes or one.code not in places:
            subfields.append(one)
        elif places[one.code]:
            subfields.append(unplaced.pop(places[one.code].popleft()))
    return Field(field.tag, field.indicators, [*subfields, *unplaced.values()])


def _with_fields(record: Record, tag: str, fields: list[Field]) -> Record:
    """A copy in which these are the tag's fields. The others keep their order, which a cataloguer chose."""
    tags = [field.tag for field in record.fields]
    place = (
        tags.index(tag) if tag in tags else next((n for n, one in enumerate(tags) if one > tag), len(tags))
    )
    rest = [field for field in record.fields if field.tag != tag]
    copy = Record(fields=[*rest[:place], *fields, *rest[place:]])
    copy.leader = record.leader
    return copy


def differences(old: Record, new: Record) -> list[Difference]:
    """Return what differs under each tag, apart from the leader's lengths and how accents are composed."""
    before, after = _lines(old), _lines(new)
    found = []
    for tag in sorted(before.keys() | after.keys(), key=lambda tag: (tag != "LDR", tag)):
        was, now = before.get(tag, []), after.get(tag, [])
        if was != now:
            removed, added = Counter(was) - Counter(now), Counter(now) - Counter(was)
            if removed or added:
                found.append(Difference(tag, [*removed.elements()], [*added.elements()]))
            else:
                # Only the order of the fields differs.
                found.append(Difference(tag, was, now))
    return found


def _lines(record: Record) -> dict[str, list[str]]:
    leader = str(record.leader)
    lines = {"LDR": [f"{leader[5:9]} {leader[17:20]}"]}
    for field in record.fields:
        if field.control_field:
            text = field.data or ""
        else:
            marks = f"{field.indicator1}{field.indicator2}".replace(" ", "#")
            text = " ".join([marks, *(f"${code} {value}" for code, value in field.subfields)])
        lines.setdefault(field.tag, []).append(normalized("NFC", text))
    return lines
