"""Rights in a feed: what a site offers, and how a harvester follows that without undoing its own staff."""

from collections import defaultdict
from collections.abc import Iterable

import sqlalchemy as sa
from pydantic import TypeAdapter

from ingest_assets.core.titles.rights import LOCK, is_web_address
from ndnp.exchange.rights import Rights, Rule
from ndnp.ids import is_lccn
from ndnp.problems import Problem, refuse_errors, warning
from resources.archive import Archive
from resources.catalog.fitting import Fitter
from resources.catalog.ledger import checkpoints
from resources.catalog.site import rights
from resources.catalog.tables.core import rights_rule, rights_statement

NO_RIGHTS = Rights({}, [])
_STORED = TypeAdapter(Rights)


def of_site(db: sa.Connection) -> Rights:
    return Rights(dict(sorted(rights.statements(db).items())), sorted(set(rights.rules(db).values())))


def follow(archive: Archive, feed_key: str, offered: Rights, file: str) -> list[Problem]:
    """Take a feed's rights wherever this site still has what that feed last gave it. Returns warnings."""
    with archive.catalog.lock(LOCK):
        return archive.catalog.transact(_follow, f"rights of {feed_key}", offered, file)


def _follow(db: sa.Connection, checkpoint: str, offered: Rights, file: str) -> list[Problem]:
    before = _STORED.validate_python(checkpoints.get(db, checkpoint) or NO_RIGHTS)
    now, problems = _storable(db, offered, file)
    labels = rights.statements(db)
    for uri, label in now.statements.items():
        if labels.get(uri) in (None, before.statements.get(uri)):
            rights.put_statement(db, uri, label)

    rows = rights.rules(db)
    here, old, new = _by_title(rows.values()), _by_title(before.rules), _by_title(now.rules)
    changed = {lccn for lccn in (*old, *new) if new[lccn] not in (old[lccn], here[lccn])}
    following = {lccn for lccn in changed if here[lccn] == old[lccn]}
    rights.remove_rules(db, [row for row, rule in rows.items() if rule.lccn in following])
    rights.add_rules(db, [rule for rule in now.rules if rule.lccn in following])
    for lccn in sorted(changed - following):
        cause = f"has new rights for {lccn}, whose rules were set here and are left alone"
        remedy = "To follow the feed, load the same rules as it has, with `oni-ingest rights load --replace`."
        problems.append(warning("not-harvested", cause, remedy, file))
    checkpoints.put(db, checkpoint, now)
    return problems


def _storable(db: sa.Connection, offered: Rights, file: str) -> tuple[Rights, list[Problem]]:
    """Return the rights that can be stored, with warnings for the rest.

    Open ONI's own commands store whatever they are given, so a publisher may have a bad row.
    """
    fitter = Fitter(db)
    statements = {
        fitter.text(rights_statement.c.uri, uri, file): fitter.text(rights_statement.c.label, label, file)
        for uri, label in offered.statements.items()
        if is_web_address(uri) and (uri + label).isprintable()
    }
    rules = {rule for rule in offered.rules if is_lccn(rule.lccn) and rule.uri in statements}
    for rule in rules:
        fitter.text(rights_rule.c.lccn, rule.lccn, file)
    refuse_errors(fitter.problems)
    causes = [
        *(f"the statement {uri[:100]!r}" for uri in sorted(offered.statements.keys() - statements.keys())),
        *(f"a rule for {rule.lccn[:40]!r}" for rule in sorted(set(offered.rules) - rules)),
    ]
    defects = [
        warning("feed-defect", f"{cause} is not valid, and was passed over", "Tell its publisher.", file)
        for cause in causes
    ]
    return Rights(statements, sorted(rules)), [*fitter.problems, *defects]


def _by_title(rules: Iterable[Rule]) -> defaultdict[str, set[Rule]]:
    found = defaultdict[str, set[Rule]](set)
    for rule in rules:
        found[rule.lccn].add(rule)
    return found
