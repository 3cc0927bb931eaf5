"""What a load does with one issue, from a table."""

from dataclasses import replace

import pytest

from ingest_assets.core.batches.decisions import Amendment, Known, Options, decide, only_corrected
from ndnp.batch.records import Changes, Issue
from ndnp.ids import parse_issue_id
from resources.catalog.ledger.states import IssueRecord, IssueState
from resources.catalog.site.ownership import StoredIssue
from resources.settings import OnCollision, read_settings
from tests.support.state import issue_id

ID = parse_issue_id(issue_id(1))
ISSUE = Issue(ID, "mets.xml", "", "", "", (), ())


def known(*holders, state=None, claimant=None, withdrawn_from=None, **facts):
    """`holders` are the batches that have the issue online."""
    plain = Known(
        batch="ours",
        rows={ID: [StoredIssue(ID, row, batch) for row, batch in enumerate(holders)]} if holders else {},
        claims={ID: claimant} if claimant else {},
        records={ID: IssueRecord(ID, state)} if state else {},
        withdrawals={ID: withdrawn_from} if withdrawn_from else {},
        own={ID} if "ours" in holders else set(),
        is_retired=False,
        brings_back=True,
        newer=set(),
    )
    return replace(plain, **facts)


def decided(facts, change=None, standing="fail", issues=(ISSUE,), **options):
    settings = read_settings().model_copy(update={"on_collision": OnCollision(standing)})
    (one,) = decide(issues, {ID: change} if change else {}, facts, Options.chosen(settings, **options))
    assert one.writes == (one.outcome in ("loaded", "replaced"))
    assert one.changes == (one.outcome in ("loaded", "replaced", "removed"))
    assert bool(one.problem and one.problem.is_error) == (one.outcome == "refused")
    return f"{one.outcome} {one.problem.code}" if one.problem else str(one.outcome)


WITHDRAWN = known(state=IssueState.WITHDRAWN, withdrawn_from="ours")
REPLACE, RESTORE = {"on_collision": "replace"}, {"restore": [str(ID)]}


@pytest.mark.parametrize(
    ("facts", "options", "outcome"),
    [
        (known(), {}, "loaded"),
        (known(brings_back=False), {}, "loaded"),
        (known("ours"), {}, "unchanged"),
        (known("ours"), REPLACE, "unchanged"),
        (known("ours"), {"change": "its OCR changed"}, "replaced"),
        (known("ours", "ours"), {}, "unchanged"),
        (known("ours", "ours"), {"standing": "replace"}, "unchanged"),
        (known("ours", "ours"), {"on_collision": "skip"}, "unchanged"),
        (known("ours", "ours"), REPLACE, "replaced"),
        (known("ours", "theirs"), {"change": "its OCR changed"}, "refused collision"),
        # Collisions
        (known("theirs"), {}, "refused collision"),
        (known("theirs"), {"on_collision": "skip"}, "skipped"),
        (known("theirs"), {"standing": "skip"}, "skipped"),
        (known("theirs"), REPLACE, "replaced"),
        (known("theirs"), {"standing": "replace"}, "replaced"),
        (known("theirs", newer={"theirs"}), REPLACE, "refused overtaken"),
        (known("theirs", newer={"theirs"}), {}, "refused collision"),
        (known("theirs", is_retired=True), {"standing": "replace"}, "refused collision"),
        (known("theirs", is_retired=True), REPLACE, "replaced"),
        (known(claimant="theirs"), REPLACE, "refused collision"),
        (known(claimant="theirs"), {"on_collision": "skip"}, "skipped"),
        # Withdrawals
        (WITHDRAWN, {}, "withdrawn"),
        (WITHDRAWN, RESTORE, "loaded"),
        (replace(WITHDRAWN, brings_back=False), RESTORE, "loaded"),
        (known("theirs", state=IssueState.WITHDRAWN), REPLACE, "withdrawn"),
        (known(withdrawn_from="theirs"), {}, "loaded withdrawn-elsewhere"),
        (known(withdrawn_from="theirs", brings_back=False), {}, "withdrawn withdrawn-elsewhere"),
        (known(withdrawn_from="theirs", newer={"theirs"}), {}, "withdrawn withdrawn-elsewhere"),
        (known(withdrawn_from="theirs", brings_back=False), RESTORE, "loaded"),
    ],
)
def test_a_listed_issue(facts, options, outcome):
    assert decided(facts, **options) == outcome


@pytest.mark.parametrize("state", [IssueState.SKIPPED, IssueState.SUPERSEDED])
@pytest.mark.parametrize(
    ("holders", "brings_back", "options", "outcome"),
    [
        (["theirs"], True, {}, "skipped"),
        (["theirs"], True, {"on_collision": "fail"}, "skipped"),
        (["theirs"], True, {"standing": "replace"}, "skipped"),
        (["theirs"], True, REPLACE, "replaced"),
        (["theirs"], False, REPLACE, "replaced"),
        ([], True, {}, "loaded"),
        ([], False, {}, "skipped"),
    ],
)
def test_an_issue_that_was_left_to_another_batch(state, holders, brings_back, options, outcome):
    assert decided(known(*holders, state=state, brings_back=brings_back), **options) == outcome


def test_an_issue_that_has_left_the_manifest_stays_unless_it_is_to_be_removed():
    assert decided(known("ours"), issues=()) == "missing issue-left-manifest"
    assert decided(known("ours"), issues=(), remove_missing=True) == "removed"


def test_a_collision_names_its_issue_as_its_subject():
    (one,) = decide([ISSUE], {}, known("theirs"), Options.chosen(read_settings()))
    assert one.problem.subject == str(ID)


@pytest.mark.parametrize(
    ("facts", "change", "is_asked", "outcomes"),
    [
        (known("ours"), "its date changed", True, ["replaced"]),
        (WITHDRAWN, None, True, ["refused withdrawn: Restore"]),
        (known("theirs", state=IssueState.SKIPPED), None, True, ["refused collision: Give"]),
        (known("ours"), "its OCR changed", False, ["unchanged"]),
        (known("ours", "theirs"), "its OCR changed", False, ["unchanged"]),
        (known(), None, False, []),
        (known("theirs"), None, False, []),
        (WITHDRAWN, None, False, ["withdrawn"]),
    ],
)
def test_a_correction_changes_no_other_issue(facts, change, is_asked, outcomes):
    options = Options.chosen(read_settings(), corrections=[Amendment(ID)] * is_asked, only_corrections=True)
    every = decide([ISSUE], {ID: change} if change else {}, facts, options)
    assert [
        f"{one.outcome} {one.problem.code}: {one.problem.remedy.split()[0]}" if one.problem else one.outcome
        for one in only_corrected(every, facts, options)
    ] == outcomes


@pytest.mark.parametrize(("asked", "used"), [("old", "new"), ("other", "other"), (None, None)])
def test_a_correction_follows_a_cancelled_lccn(asked, used):
    assert Amendment(ID, Changes(lccn=asked)).under_current_lccn({"old": "new"}).changes.lccn == used
