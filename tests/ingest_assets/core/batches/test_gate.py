"""The gate's rules, from tables."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from ingest_assets.core.batches import gate
from ingest_assets.core.batches.gate import Action, Answer, Content, Facts
from ndnp.ids import parse_issue_id
from resources.catalog.ledger.history import Event, Kind
from resources.catalog.ledger.requests import Asker, Request, Way
from resources.catalog.ledger.states import State
from resources.catalog.ledger.versions import Fate
from tests.support.state import issue_id

ONE, TWO = (parse_issue_id(issue_id(day)) for day in (1, 2))
PEOPLE = [Way.COMMAND, Way.DESK, Way.LAUNCH]
UNATTENDED = [way for way in Way if Request(way).asker is Asker.UNATTENDED]


def at(hour):
    return datetime.fromisoformat("2026-01-01") + timedelta(hours=hour)


def event(kind, hour=1, way=Way.COMMAND, asked=None):
    return Event(hour, "batch", kind, Request(way, asked=at(hour if asked is None else asked)), {}, at(hour))


def copy(*fates, new=False, **facts):
    old = dict(zip((ONE,), fates, strict=False))
    return Content(Path("/in box/batch"), [TWO] if new else [], old, **facts)


UNKNOWN = Facts("batch")
LOADED = Facts("batch", State.LOADED, events=[event(Kind.LOAD)])
PURGED = Facts("batch", State.PURGED, events=[event(Kind.LOAD), event(Kind.PURGE, 2)])
RETIRED = Facts("batch", State.RETIRED, events=[event(Kind.LOAD), event(Kind.RETIREMENT, 2)])
DISCARDED = Facts("batch", State.DISCARDED, events=[event(Kind.REVIEW), event(Kind.DISCARD, 2)])
IN_REVIEW = Facts("batch", State.REVIEW, in_review=True, events=[event(Kind.REVIEW)])
ADOPTED = Facts("batch", State.LOADED, is_adopted=True, events=[event(Kind.ADOPTION, way=Way.OPEN_ONI)])
FAILED_SINCE = replace(PURGED, state=State.FAILED, events=[*PURGED.events, event(Kind.FAILURE, 3)])
DISCARDED_SINCE = replace(DISCARDED, events=[*PURGED.events, event(Kind.REVIEW, 3), event(Kind.DISCARD, 4)])
STAGED_SINCE = replace(IN_REVIEW, events=[*PURGED.events, event(Kind.REVIEW, 3)])


def said(way, facts, content=None, action=Action.LOAD, hour=10, **request):
    """The answer in a few words."""
    verdict = gate.judge(Request(way, asked=at(hour), **request), action, replace(facts, content=content))
    assert any(one.is_error for one in verdict.problems) == (verdict.answer is Answer.REFUSE)
    answer = {Answer.GO: "go", Answer.LEAVE_ALONE: "leave", Answer.REFUSE: "refuse"}[verdict.answer]
    words = ["review" if verdict.review else answer, *dict.fromkeys(one.code for one in verdict.problems)]
    return " ".join([*words, "noted"] if verdict.passes_over else words)


WARNED, OLD, REMOVED, WAITING = "go old-version", "refuse old-version", "leave removed", "leave in-review"
LOADS = {
    # What the batch is, what the copy is, and the answers to a command, a script and a list.
    "a new batch": (UNKNOWN, copy(new=True), "go", "go", "go"),
    "new content": (LOADED, copy(new=True), "go", "go", "go"),
    "what is online": (LOADED, copy(alters=False), "go", "go", "go"),
    "what was purged": (PURGED, copy(Fate.PURGED), "go", "go", REMOVED),
    "what was purged, after a failure": (FAILED_SINCE, copy(Fate.PURGED), "go", "go", REMOVED),
    "what was purged, and more": (PURGED, copy(Fate.PURGED, new=True), "go", "go", "go"),
    "what was purged, all withdrawn": (PURGED, copy(alters=False), "go", "go", REMOVED),
    "what was corrected": (LOADED, copy(Fate.REPLACED), WARNED, OLD, OLD),
    "what was corrected, and more": (
        *(LOADED, copy(Fate.REPLACED, new=True)),
        *(WARNED, f"{OLD} held-back", f"{OLD} held-back"),
    ),
    "what was corrected, then purged": (PURGED, copy(Fate.REPLACED), WARNED, "go", OLD),
    "what was replaced": (RETIRED, copy(Fate.REPLACED), WARNED, OLD, OLD),
    "what was retired, all withdrawn": (RETIRED, copy(alters=False), "go", REMOVED, REMOVED),
    "a discarded batch": (DISCARDED, copy(Fate.PASSED_OVER), WARNED, OLD, OLD),
    "a discarded repair": (LOADED, copy(Fate.PASSED_OVER), WARNED, OLD, OLD),
    "a discarded repair, and more": (LOADED, copy(Fate.PASSED_OVER, new=True), WARNED, "review", "review"),
    "what is in review": (IN_REVIEW, copy(alters=False, is_reviewed=True), "go", WAITING, WAITING),
    "a change to a review": (IN_REVIEW, copy(new=True), "go", "review", "review"),
    "a touch of a review": (IN_REVIEW, copy(alters=False), "go", "review", "review"),
    "a touch of a purged batch's review": (STAGED_SINCE, copy(alters=False), "go", "review", "review"),
    "a broken copy of a review": (
        IN_REVIEW,
        copy(is_reviewed=True, is_whole=False),
        "go",
        "review",
        "review",
    ),
    "a broken copy of what was purged": (PURGED, copy(Fate.PURGED, is_whole=False), "go", "go", "go"),
    "what may be old": (LOADED, copy(new=True, is_unsure=True), "go", "review", "review"),
    "what is online, of an unknown past": (LOADED, copy(alters=False, is_unsure=True), "go", "go", "go"),
    "what may have been purged": (PURGED, copy(new=True, is_unsure=True), "go", "go", f"{REMOVED} noted"),
    "a renamed batch": (UNKNOWN, copy(new=True, renamed_from="other"), "go", "go", "leave renamed noted"),
    "what was purged before a discard": (DISCARDED_SINCE, copy(Fate.PURGED), "go", "go", REMOVED),
}


@pytest.mark.parametrize("case", LOADS)
def test_a_load(case):
    facts, content, *answers = LOADS[case]
    assert [said(way, facts, content) for way in (Way.COMMAND, Way.SCRIPT, Way.LIST)] == answers


@pytest.mark.parametrize("case", LOADS)
def test_every_unattended_way_but_a_feed_gets_the_same_answer(case):
    facts, content, *_, answer = LOADS[case]
    assert {said(way, facts, content) for way in UNATTENDED if way is not Way.FEED} == {answer}
    assert {said(way, facts, content, is_unattended=True) for way in (*PEOPLE, Way.SCRIPT)} == {answer}


@pytest.mark.parametrize(
    ("new", "fate", "answers"),
    [
        ([ONE], Fate.PURGED, ["go", "go", "go", "review old-version"]),
        ([ONE], Fate.REPLACED, ["go", "go", "go", "review old-version"]),
        ([ONE, TWO], Fate.PURGED, ["go", "go", "go", "review old-version"]),
        ([ONE, TWO], Fate.PASSED_OVER, ["go", "go", "review old-version", "review old-version"]),
    ],
)
def test_what_another_batch_has_had(new, fate, answers):
    content = Content(Path(), new, elsewhere={ONE: fate})
    assert [said(way, UNKNOWN, content) for way in (Way.COMMAND, Way.FEED, Way.SCRIPT, Way.INBOX)] == answers


def test_only_a_command_loads_past_a_review():
    assert [said(way, IN_REVIEW, copy(new=True)) for way in PEOPLE] == ["go", "review", "review"]
    assert [said(way, LOADED, copy(new=True)) for way in PEOPLE] == ["go"] * 3


@pytest.mark.parametrize(
    ("facts", "left_alone_by"),
    [
        (ADOPTED, {Way.INBOX, Way.SCRIPT, Way.LIST}),
        (replace(ADOPTED, state=State.INCOMPLETE), {Way.INBOX}),
        (replace(ADOPTED, state=State.PURGED), set()),
        (LOADED, set()),
    ],
)
def test_what_open_oni_loaded(facts, left_alone_by):
    assert {way for way in Way if said(way, facts) == "leave loaded-by-open-oni"} == left_alone_by


def by(way, facts, *later):
    *earlier, last = facts.events
    return replace(facts, events=[*earlier, event(last.kind, last.id, way), *later])


@pytest.mark.parametrize(
    ("facts", "content", "answer"),
    [
        (UNKNOWN, copy(new=True), "go"),
        (by(Way.FEED, LOADED), copy(Fate.REPLACED), "go"),
        (by(Way.UNKNOWN, LOADED), copy(Fate.REPLACED), "go"),
        (LOADED, copy(Fate.REPLACED), OLD),
        (LOADED, copy(new=True, is_unsure=True), "go"),
        (by(Way.FEED, PURGED), copy(Fate.PURGED), "go"),
        (PURGED, None, REMOVED),
        (PURGED, copy(new=True), REMOVED),
        (by(Way.UNKNOWN, PURGED), None, REMOVED),
        (by(Way.UNKNOWN, DISCARDED), None, REMOVED),
        (by(Way.COMMAND, PURGED, event(Kind.RECALL, 3)), copy(Fate.PURGED), "go"),
        (by(Way.COMMAND, LOADED, event(Kind.RECALL, 2), event(Kind.PURGE, 3)), copy(Fate.REPLACED), OLD),
        (RETIRED, copy(Fate.REPLACED), OLD),
        (by(Way.FEED, RETIRED), copy(Fate.REPLACED), "go"),
        (replace(by(Way.FEED, LOADED), in_review=True), copy(new=True), "review"),
    ],
)
def test_a_feed_may_undo_only_its_own_work(facts, content, answer):
    assert said(Way.FEED, facts, content) == answer


def history(*events):
    return replace(LOADED, events=events)


@pytest.mark.parametrize(
    ("facts", "is_overtaken"),
    [
        (history(event(Kind.LOAD, 4)), False),
        (history(event(Kind.LOAD, 6)), True),
        (history(event(Kind.LOAD, 6, asked=4)), False),
        (history(event(Kind.LOAD, 6, asked=5)), False),
        (history(event(Kind.REVIEW, 6)), True),
        (history(event(Kind.REVIEW, 4), event(Kind.LOAD, 6)), False),
        (history(event(Kind.REVIEW, 3), event(Kind.LEAVING_OUT, 4), event(Kind.LOAD, 6)), False),
        (history(event(Kind.REVIEW, 3), event(Kind.SUPERSESSION, 6), event(Kind.LOAD, 7)), True),
        (history(event(Kind.REVIEW, 3), event(Kind.LOAD, 4), event(Kind.REPAIR, 6)), True),
        (history(event(Kind.REVIEW, 4), event(Kind.DISCARD, 6)), True),
        (history(event(Kind.LOAD, 4), event(Kind.WITHDRAWAL, 6), event(Kind.FAILURE, 7)), False),
    ],
)
def test_an_unattended_request_gives_way_to_a_later_one(facts, is_overtaken):
    answers = [said(way, facts, copy(new=True), hour=5) for way in (Way.IMPORT, Way.INBOX, Way.SCRIPT)]
    assert answers == (["refuse overtaken", "leave overtaken noted", "go"] if is_overtaken else ["go"] * 3)
    assert said(Way.FEED, facts, action=Action.REMOVE, hour=5) == (
        "refuse overtaken" if is_overtaken else "go"
    )


@pytest.mark.parametrize(
    ("facts", "content", "answer"),
    [
        (LOADED, copy(alters=False), "go"),
        (LOADED, copy(alters=False, is_whole=False), "refuse overtaken"),
        (LOADED, None, "refuse overtaken"),
        (PURGED, copy(alters=False), "refuse overtaken"),
    ],
)
def test_a_late_load_that_can_undo_nothing_goes(facts, content, answer):
    assert said(Way.IMPORT, facts, content, hour=0) == answer


@pytest.mark.parametrize(
    ("later", "answer"),
    [
        (event(Kind.PURGE, 4), "go"),
        (event(Kind.PURGE, 6), "refuse overtaken"),
        (event(Kind.WITHDRAWAL, 6, asked=4), "refuse overtaken"),
        (event(Kind.LOAD, 6, asked=5), "go"),
        (event(Kind.FAILURE, 6), "go"),
        (event(Kind.REFUSAL, 6), "go"),
    ],
)
def test_a_run_that_is_repeated_undoes_nothing_but_its_own_work(later, answer):
    assert said(Way.LAUNCH, history(later), action=Action.RUN, hour=5, is_repeat=True) == answer
    assert {said(way, history(later), action=Action.RUN, hour=5) for way in Way} == {"go"}


@pytest.mark.parametrize(
    ("action", "unattended"),
    [(Action.PUBLISH, "refuse in-review"), (Action.DISCARD, "refuse unconfirmed"), (Action.REMOVE, "go")],
)
def test_only_a_person_ends_a_review(action, unattended):
    assert {said(way, IN_REVIEW, action=action) for way in PEOPLE} == {"go"}
    assert {said(way, IN_REVIEW, action=action) for way in UNATTENDED} == {unattended}


def test_a_click_does_not_publish_what_was_staged_after_it():
    staged = replace(IN_REVIEW, events=[event(Kind.REVIEW, 6, Way.INBOX, asked=4)])
    assert said(Way.DESK, staged, action=Action.PUBLISH, hour=5) == "refuse overtaken"
    assert said(Way.DESK, staged, action=Action.DISCARD, hour=5) == "go"


def test_who_may_bring_back_an_issue_and_who_must_give_way():
    assert {way for way in Way if gate.may_bring_back(Request(way))} == {*PEOPLE, Way.FEED}
    assert not any(gate.may_bring_back(Request(way, is_unattended=True)) for way in Way)
    assert {way for way in Way if not gate.must_give_way(Request(way))} == {*PEOPLE, Way.SCRIPT}
    assert all(gate.must_give_way(Request(way, is_repeat=True)) for way in Way)


def test_a_reason_names_the_decision_and_a_command_that_can_be_pasted():
    (reason,) = gate.judge(Request(Way.LIST), Action.LOAD, replace(PURGED, content=copy())).problems
    assert reason.cause.startswith("batch was purged on 2026-01-01")
    assert reason.remedy.endswith("oni-ingest load '/in box/batch'")
