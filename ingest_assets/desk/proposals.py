"""Each thing that staff can do to a batch: the run that does it, and what it will do, to be said first."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ingest_assets.core.launches import Launch
from ingest_assets.core.plain_text import counted
from ingest_assets.core.review import remedies
from ingest_assets.core.review.batch import BatchView, Changes
from ingest_assets.core.review.issues import IssueView, Standing
from ingest_assets.core.review.marking import marks_of
from ingest_assets.core.review.obstacles import lost_folder, standing_refusal
from ingest_assets.core.review.templating import heading, kinds
from ingest_assets.core.transfer.inbox.status import pending
from ndnp.ids import IssueId
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.site import browse
from resources.catalog.site.browse import IssueEntry
from resources.settings import OnCollision

Copy = TypeVar("Copy", IssueView, IssueEntry)

_FILES_STAY = "The delivered files are not touched."
_MOST_MOVES = 5


@dataclass(frozen=True)
class Proposal:
    question: str
    consequences: Sequence[str]
    button: str
    launch: Launch
    is_destructive: bool = False
    issues: Sequence[IssueView | IssueEntry] = ()
    """The issues that it removes, replaces or brings back."""
    instead: Launch | None = None
    """The same run, but stopping for review, if that is for the person to choose."""
    needs_name: bool = False
    cautions: Sequence[str] = ()
    """Reasons to look again first."""
    stops_for_review: bool = False
    """It changes nothing that is online, so anyone may ask for it."""
    leads_to: str = ""
    """The page of the batch to show afterwards."""


@dataclass(frozen=True)
class Case:
    archive: Archive
    view: BatchView
    ids: Collection[IssueId]
    """The issues that the person has chosen."""
    copy: str | None
    """The copy in the inbox that the person has chosen."""
    may_publish: bool

    @property
    def name(self) -> str:
        return self.view.line.name

    def chosen(self, among: Iterable[Copy], unfit: str) -> list[Copy]:
        """Return the chosen issues from `among`. `unfit` says what is wrong with one that is not there."""
        if not self.ids:
            raise _refusal("no issue was chosen", "Go back, and tick at least one.")
        found = {one.id: one for one in among if one.id in self.ids}
        if others := set(self.ids) - found.keys():
            raise _refusal(f"{min(others)} is {unfit}")
        return [found[id] for id in sorted(found)]

    def changes(self) -> Changes:
        if self.view.changes is None:
            raise _refusal(f"{self.name} is not in review")
        return self.view.changes


def publishing(changes: Changes) -> list[str]:
    """Say in sentences what publishing will do."""
    said = []
    if changes.new:
        said.append(f"{_size(changes.new)} will go online.")
    for batch in sorted({old.batch for _, old in changes.replacing}):
        pairs = [(new, old) for new, old in changes.replacing if old.batch == batch]
        whose = "this batch" if batch == pairs[0][0].batch else batch
        after = counted(sum(len(new.pages) for new, _ in pairs), "page")
        said.append(f"{_size(old for _, old in pairs)} now online in {whose} will be replaced, by {after}.")
    said += [f"{batch} will have no issues left, and will be retired." for batch in changes.retiring]
    said += [f"The published address {old} will become {new}." for old, new in changes.moving[:_MOST_MOVES]]
    if others := changes.moving[_MOST_MOVES:]:
        said.append(f"{counted(len(others), 'other issue')} will get a new address too.")
    if changes.leaving:
        said.append(f"{_size(changes.leaving)} will be taken offline, having left the manifest.")
    if changes.left_out:
        said.append(f"{_size(changes.left_out)} will be left out.")
    if changes.withdrawn:
        said.append(f"{counted(len(changes.withdrawn), 'issue')} withdrawn earlier will stay offline.")
    return said or ["No issue will change."]


def publish(case: Case) -> Proposal:
    changes = case.changes()
    going: list[IssueView | IssueEntry] = [*(old for _, old in changes.replacing), *changes.leaving]
    if folder := lost_folder(case.archive, case.view):
        raise _refusal(f"the folder {folder} has gone", "Put it back, or discard the review.")
    launch, said = Launch("publish_batch", case.name), publishing(changes)
    return Proposal(
        "Publish this batch?", said, "Publish", launch, bool(going), going, cautions=_cautions(case)
    )


def _cautions(case: Case) -> list[str]:
    with case.archive.catalog.read() as db:
        unchecked = marks_of(db, case.name).unchecked(case.view.to_check)
    said = []
    if unchecked:
        verb = "has" if len(unchecked) == 1 else "have"
        said.append(
            f"{len(unchecked):,} of {counted(len(case.view.to_check), 'issue')} {verb} not been checked."
        )
    for kind in kinds(problem for problem in case.view.problems if not problem.is_error):
        said.append(f"{heading(kind[0].code)}: {counted(len(kind), 'warning')}.")
    return said


def discard(case: Case) -> Proposal:
    changes = case.changes()
    staged = [*changes.new, *(new for new, _ in changes.replacing), *changes.left_out]
    said = [
        f"{_size(staged)} waiting in review will be dropped.",
        "What is online stays as it is.",
        f"{_FILES_STAY} The inbox will not load the same files again, but you can.",
    ]
    return Proposal("Discard this review?", said, "Discard", Launch("discard_batch", case.name), True)


def purge(case: Case) -> Proposal:
    if not case.view.line.state.is_live:
        raise _refusal(f"{case.name} is not online")
    with case.archive.catalog.read() as db:
        online = browse.batch_issues(db, case.name)
    said = [f"{_size(online)} will be removed from the site and from search."]
    if case.view.line.in_review:
        said.append("The correction that is waiting for review will be dropped too.")
    said.append(f"{_FILES_STAY} The batch can be loaded again from them.")
    launch = Launch("purge_batch", case.name, {"begin_purge": {"confirm": case.name}})
    return Proposal("Purge this batch?", said, "Purge the batch", launch, True, needs_name=True)


# Loading again


def retry(case: Case) -> Proposal:
    line, said = case.view.line, []
    if line.state.is_live:
        said.append("Each of its issues that has changed there will replace the copy that is online.")
    replaces = case.archive.settings.on_collision is OnCollision.REPLACE
    if replaces:
        said.append("Issues that another batch has will be replaced, as INGEST_ON_COLLISION says.")
    if case.view.review:
        said.append("What you have left out stays out. Notes stay, and so do the checks of unchanged issues.")
    question = "Try the load again?" if line.failure else "Load this batch again?"
    return replace(_load(case, question, said, "Load"), is_destructive=replaces or line.state.is_live)


def replace_collisions(case: Case) -> Proposal:
    rivals, said = _rivals(case), []
    for rival in rivals:
        said.append(f"{_size(rival.issues)} now online in {rival.batch} will be replaced by this batch’s.")
        if not rival.keeps_any:
            said.append(f"{rival.batch} will have no issues left, and will be retired.")
    proposal = _load(case, "Replace the other batch’s issues?", said, "Load and replace", OnCollision.REPLACE)
    return replace(proposal, is_destructive=True, issues=[one for rival in rivals for one in rival.issues])


def skip_collisions(case: Case) -> Proposal:
    said = [
        f"{_size(rival.issues)} will stay as {rival.batch} has them, and will be skipped in this batch."
        for rival in _rivals(case)
    ]
    return _load(case, "Load only the other issues?", said, "Load and skip", OnCollision.SKIP)


def compare_collisions(case: Case) -> Proposal:
    shared = counted(sum(len(rival.issues) for rival in _rivals(case)), "issue")
    said = [f"You will see both copies of {shared} side by side, and choose which to keep."]
    question = "Choose issue by issue?"
    proposal = _load(case, question, said, "Load and compare", OnCollision.REPLACE, must_review=True)
    return replace(proposal, leads_to="compare")


def _rivals(case: Case) -> list[remedies.Rival]:
    with case.archive.catalog.read() as db:
        if rivals := remedies.rivals(db, case.view.line):
            return rivals
    raise _refusal(f"no batch that is online has issues of {case.name}")


def _load(
    case: Case,
    question: str,
    said: list[str],
    button: str,
    on_collision: OnCollision | None = None,
    *,
    must_review: bool = False,
) -> Proposal:
    line, review = case.view.line, case.view.review
    attempt = line.failure.details if line.failure else {}
    path = _chosen_copy(case) or attempt.get("path") or (str(review.root) if review else line.path)
    said = [*said, f"The batch will be read from {path or 'the inbox'}."]
    if review:
        said.append("This takes the place of what is in review now.")
        # Otherwise the same collisions that were settled in this review would now fail the load.
        on_collision = on_collision or _as_reviewed(case)
    config = {}
    if path:
        config["path"] = path
    if on_collision:
        config["on_collision"] = on_collision.value

    def launch(review: bool) -> Launch:
        return Launch("load_batch", case.name, {"batches": {**config, "review": review}})

    is_wanted = review or case.archive.settings.review or attempt.get("review")
    if is_wanted or must_review or not case.may_publish:
        said.append("The load will stop for review. Nothing on the site changes until you publish it.")
        return Proposal(question, said, button, launch(review=True), stops_for_review=True)
    said.append("If the load succeeds, it goes online at once, unless you choose to review it first.")
    return Proposal(question, said, button, launch(review=False), instead=launch(review=True))


def _chosen_copy(case: Case) -> str | None:
    if case.copy and case.copy not in (entry.path for entry in pending(case.archive, case.name)):
        raise _refusal(f"the inbox has no such copy of {case.name}")
    return case.copy


def _as_reviewed(case: Case) -> OnCollision | None:
    """Return how to meet collisions so that the person can go on settling them."""
    refusal, changes = standing_refusal(case.view), case.changes()
    has_new = refusal is not None and any(problem.code == "collision" for problem in refusal.problems)
    if has_new or any(old.batch != case.name for _, old in changes.contested):
        return OnCollision.REPLACE
    return OnCollision.SKIP if any(one.standing is Standing.SKIPPED for one in case.view.issues) else None


# Single issues


def withdraw(case: Case) -> Proposal:
    with case.archive.catalog.read() as db:
        issues = case.chosen(browse.batch_issues(db, case.name), "not online in this batch")
    them = "it" if len(issues) == 1 else "them"
    said = [
        f"{_size(issues)} will be removed from the site and from search, at once.",
        f"Later loads of this batch will leave {them} out, until you restore {them}.",
        _FILES_STAY,
    ]
    launch = Launch("withdraw_issues", case.name, {"withdraw": {"issues": _ids(issues)}})
    return Proposal(f"Withdraw {_these(issues)}?", said, "Withdraw", launch, True, issues)


def restore(case: Case) -> Proposal:
    if case.view.review:
        cause = f"{case.name} has a load in review, and restoring an issue would replace that load"
        raise _refusal(cause, "Publish or discard the review first.")
    withdrawn = (issue for issue in case.view.issues if issue.standing is Standing.WITHDRAWN)
    issues = case.chosen(withdrawn, "not withdrawn from a batch that is online")
    said = [
        f"{counted(len(issues), 'issue')} will be read from the delivered files, and go back online.",
        "If anything else in the delivery has changed, nothing goes online until you have reviewed it all.",
    ]
    launch = Launch("load_batch", case.name, {"batches": {"restore": _ids(issues), "review_others": True}})
    return Proposal(f"Restore {_these(issues)}?", said, "Restore", launch, issues=issues)


ACTIONS: dict[str, Callable[[Case], Proposal]] = {
    "publish": publish,
    "discard": discard,
    "purge": purge,
    "retry": retry,
    "replace": replace_collisions,
    "skip": skip_collisions,
    "choose": compare_collisions,
    "withdraw": withdraw,
    "restore": restore,
}


def _size(issues: Iterable[IssueView | IssueEntry]) -> str:
    pages = [one.pages if isinstance(one, IssueEntry) else len(one.pages) for one in issues]
    return f"{counted(len(pages), 'issue')} ({counted(sum(pages), 'page')})"


def _these(issues: Collection[object]) -> str:
    return "this issue" if len(issues) == 1 else f"these {len(issues):,} issues"


def _ids(issues: Iterable[IssueView | IssueEntry]) -> list[str]:
    return [str(issue.id) for issue in issues]


def _refusal(
    cause: str, remedy: str = "Look at the batch's page, which shows it as it is now."
) -> IngestError:
    return IngestError(error("not-possible", cause, remedy))
