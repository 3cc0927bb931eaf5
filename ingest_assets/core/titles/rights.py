"""Loading rights statements and rules from tables: all of both, or nothing."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from ndnp.exchange.rights import Rule
from ndnp.exchange.tabular import Table, read_dates, read_table
from ndnp.ids import is_lccn, normalize_lccn
from ndnp.problems import IngestError, Problem, error, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.site import rights
from resources.catalog.tables.core import rights_statement

LOCK = "the rights tables"
_URI = ("url", "rights uri", "rights url", "statement uri", "copyright uri", "rights")
STATEMENT_COLUMNS = {"URI": _URI, "label": ("name", "text", "description")}
RULE_COLUMNS = {"LCCN": (), "start": ("start date", "from"), "end": ("end date", "to"), "URI": _URI}


@dataclass(frozen=True)
class Rights:
    counts: dict[str, dict[str, int]]
    """For `statements` and `rules`, if they were given: how many were created, updated and so on."""
    problems: list[Problem]


def load_rights(
    archive: Archive, statements: Path | None, rules: Path | None, replace: bool = False
) -> Rights:
    """Store rights statements and rules.

    With `replace`, a title that the rules name loses the rules that they do not repeat.
    """
    if statements is None and rules is None:
        raise IngestError(error("no-table", "there is nothing to load", "Give statements, rules or both."))
    statement_table = read_table(statements, STATEMENT_COLUMNS) if statements else None
    rule_table = read_table(rules, RULE_COLUMNS) if rules else None
    with archive.catalog.lock(LOCK):
        return archive.catalog.transact(_store, statement_table, rule_table, replace)


def is_web_address(uri: str) -> bool:
    """A statement's URI must be one, since the site makes a link of it."""
    return re.fullmatch(r"https?://[^\s<>\"]+", uri, re.IGNORECASE) is not None


def _store(db: sa.Connection, statements: Table | None, rules: Table | None, replace: bool) -> Rights:
    result = Rights({}, [])
    if statements:
        result.counts["statements"] = _store_statements(db, statements, result.problems)
    if rules:
        wanted = _rules(rules, rights.statements(db), result.problems)
        result.counts["rules"] = _store_rules(db, wanted, replace)
        titles = {rule.lccn for rule in wanted}
        result.problems.extend(
            _overlaps({one for one in rights.rules(db).values() if one.lccn in titles}, rules.file)
        )
    refuse_errors(result.problems)
    return result


def _store_statements(db: sa.Connection, table: Table, problems: list[Problem]) -> dict[str, int]:
    fitter = Fitter(db)
    labels: dict[str, str] = {}
    for row in table.rows:
        uri = fitter.text(rights_statement.c.uri, row.cells["URI"], table.file)
        label = fitter.text(rights_statement.c.label, row.cells["label"], table.file)
        if not is_web_address(uri):
            remedy = "Give the statement's web address first, and then its label."
            problems.append(error("bad-uri", f"{uri!r} is not a web address", remedy, table.file, row.line))
        elif labels.setdefault(uri, label) != label:
            problems.append(error("two-labels", f"{uri} has two labels", "Keep one.", table.file, row.line))
    problems += [*table.problems, *fitter.problems]
    stored = rights.statements(db)
    counts = {"created": 0, "updated": 0, "unchanged": 0}
    for uri, label in labels.items():
        if uri in stored:
            counts["unchanged" if stored[uri] == label else "updated"] += 1
        else:
            counts["created"] += 1
        rights.put_statement(db, uri, label)
    return counts


def _rules(table: Table, uris: Collection[str], problems: list[Problem]) -> list[Rule]:
    dates = read_dates(row.cells[name] for row in table.rows for name in ("start", "end"))
    problems += table.problems
    found: dict[tuple[object, ...], Rule] = {}
    for row in table.rows:
        given, start, end, uri = row.cells.values()
        lccn = normalize_lccn(given)
        if not is_lccn(lccn):
            cause, remedy = f"{given!r} is not an LCCN", "Write it as in sn83045350."
        elif unclear := [text for text in (start, end) if text not in dates]:
            cause, remedy = f"{unclear[0]!r} is not a date, or could be two", "Write dates as in 1900-01-31."
        elif dates[start] > dates[end]:
            cause, remedy = f"the start, {start}, is after the end, {end}", "Put the start first."
        elif uri not in uris:
            cause, remedy = f"no statement has the URI {uri}", "Load it with --statements, or correct it."
        elif found.setdefault(_span(rule := Rule(lccn, dates[start], dates[end], uri)), rule) != rule:
            cause, remedy = f"{lccn} has two statements for the same dates", "Keep one."
        else:
            continue
        problems.append(error("bad-rule", cause, remedy, table.file, row.line))
    return list(found.values())


def _store_rules(db: sa.Connection, wanted: list[Rule], replace: bool) -> dict[str, int]:
    stored = rights.rules(db)
    kept = set(wanted) & set(stored.values())
    spans, titles = set(map(_span, wanted)), {rule.lccn for rule in wanted} if replace else set()
    changed = {row: rule for row, rule in stored.items() if _span(rule) in spans and rule not in kept}
    dropped = [row for row, rule in stored.items() if rule.lccn in titles and _span(rule) not in spans]
    new = [rule for rule in wanted if rule not in kept]
    rights.remove_rules(db, [*changed, *dropped])
    rights.add_rules(db, new)
    updated = len(set(map(_span, new)) & set(map(_span, changed.values())))
    return {
        "created": len(new) - updated,
        "updated": updated,
        "unchanged": len(kept),
        "deleted": len(dropped),
    }


def _span(rule: Rule) -> tuple[object, ...]:
    return rule.lccn, rule.start, rule.end


def _overlaps(rules: Iterable[Rule], file: object) -> Iterator[Problem]:
    furthest: dict[str, Rule] = {}
    for rule in sorted(rules):
        earlier = furthest.get(rule.lccn)
        if earlier and rule.start <= earlier.end:
            cause = (
                f"{rule.lccn} has rules for {earlier.start} to {earlier.end} and {rule.start} to {rule.end}"
            )
            remedy = "An issue shows only one statement. List the title's rules afresh, and use --replace."
            yield warning("overlapping-rules", cause, remedy, file)
        if not earlier or rule.end > earlier.end:
            furthest[rule.lccn] = rule
