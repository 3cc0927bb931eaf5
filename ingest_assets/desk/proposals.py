"""Each thing that staff can do to a batch: the run that does it, and what it will do, to be said first."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from ingest_assets.core.launches import Launch
from ingest_assets.core.plain_text import counted
from ingest_assets.core.review import remedies
from ingest_assets.core.review.batch import BatchView, Changes
from ingest_assets.core.review.issues import IssueView, Standing
from ndnp.ids import IssueId
from ndnp.problems import IngestError, error
from resources.archive import Archive
from resources.catalog.site import browse
from resources.catalog.site.browse import IssueEntry
from resources.settings import OnCollision

Copy = TypeVar("Copy", IssueView, IssueEntry)

_FILES_STAY = "The delivered files are not touched."


@dataclass(frozen=True)
class Proposal:
    question: str
    consequences: Sequence[str]
    button: str
    launch: Launch
    is_destructive: bool = False
    issues: Sequence[IssueView | IssueEntry] = ()
    """Those that it removes, replaces or brings back."""
    instead: Launch | None = None
    """The same run, but stopping for review, if that is for the person to choose."""
    needs_name: bool = False


@dataclass(frozen=True)
class Case:
    archive: Archive
    view: BatchView
    ids: Collection[IssueId]
    """The issues that the person has chosen."""

    @property
    def name(self) -> str:
        return self.view.line.name

    def chosen(self, among: Iterable[Copy], unfit: str) -> list[Copy]:
        """`unfit` says what is wrong with one that is not among them."""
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
    """What publishing will do, in sentences."""
    said = []
    if changes.new:
        said.append(f"{_size(changes.new)} will go online.")
    for batch in sorted({old.batch for _, old in changes.replacing}):
        pairs = [(new, old) for new, old in changes.replacing if old.batch == batch]
        whose = "this batch" if batch == pairs[0][0].batch else batch
        after = counted(sum(len(new.pages) for new, _ in pairs), "page")
        said.append(f"{_size(old for _, old in pairs)} now online in {whose} will be replaced, by {after}.")
    said += [f"{batch} will have no issues left, and will be retired." for batch in changes.retiring]
    if changes.leaving:
        said.append(f"{_size(changes.leaving)} will be taken offline, having left the manifest.")
    if changes.left_out:
        said.append(f"{_size(changes.left_out)} will be left out.")
    return said or ["No issue will change."]


def publish(case: Case) -> Proposal:
    changes = case.changes()
    going: list[IssueView | IssueEntry] = [*(old for _, old in changes.replacing), *changes.leaving]
    launch = Launch("publish_batch", case.name)
    return Proposal("Publish this batch?", publishing(changes), "Publish", launch, bool(going), going)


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
    said = [
        f"{_size(online)} will be removed from the site and from search.",
        *["The correction that is waiting for review will be dropped too."] * case.view.line.in_review,
        f"{_FILES_STAY} The batch can be loaded again from them.",
    ]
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
    question = "Load this batch again?" if line.state.is_removed else "Try the load again?"
    return replace(_load(case, question, said, "Load"), is_destructive=replaces or line.state.is_live)


def replace_collisions(case: Case) -> Proposal:
    rivals, said = _rivals(case), []
    for rival in rivals:
        said.append(f"{_size(rival.issues)} now online in {rival.batch} will be replaced by this batch’s.")
        said += [f"{rival.batch} will have no issues left, and will be retired."] * (not rival.keeps_any)
    proposal = _load(case, "Replace the other batch’s issues?", said, "Load and replace", OnCollision.REPLACE)
    return replace(proposal, is_destructive=True, issues=[one for rival in rivals for one in rival.issues])


def skip_collisions(case: Case) -> Proposal:
    said = [
        f"{_size(rival.issues)} will stay as {rival.batch} has them, and will be skipped in this batch."
        for rival in _rivals(case)
    ]
    return _load(case, "Load only the other issues?", said, "Load and skip", OnCollision.SKIP)


def _rivals(case: Case) -> list[remedies.Rival]:
    with case.archive.catalog.read() as db:
        if rivals := remedies.rivals(db, case.view.line):
            return rivals
    raise _refusal(f"no batch that is online has issues of {case.name}")


def _load(
    case: Case, question: str, said: list[str], button: str, on_collision: OnCollision | None = None
) -> Proposal:
    line, review = case.view.line, case.view.review
    attempt = line.failure.details if line.failure else {}
    path = attempt.get("path") or (str(review.root) if review else line.path)
    said = [*said, f"The batch will be read from {path or 'the inbox'}."]
    if review:
        said.append("This takes the place of what is in review now.")
    config = {"path": path, "on_collision": on_collision and on_collision.value}

    def launch(review: bool) -> Launch:
        chosen = {name: value for name, value in config.items() if value} | {"review": review}
        return Launch("load_batch", case.name, {"batches": chosen})

    if review or case.archive.settings.review or attempt.get("review"):
        said.append("The load will stop for review. Nothing on the site changes until you publish it.")
        return Proposal(question, said, button, launch(review=True))
    said.append("If the load succeeds, it goes online at once, unless you choose to review it first.")
    return Proposal(question, said, button, launch(review=False), instead=launch(review=True))


# Single issues


def leave_out(case: Case) -> Proposal:
    staged = (issue for issue in case.view.issues if issue.standing.will_be_published)
    issues = case.chosen(staged, "not waiting to be published")
    said = [f"{_size(issues)} will not be published."]
    if any(issue.standing is Standing.REPLACEMENT for issue in issues):
        said.append("Where an older copy is online, it stays online.")
    if any(issue.standing is Standing.NEW for issue in issues):
        said.append(_stays_out(issues))
    launch = Launch("leave_out_issues", case.name, {"leave_out": {"issues": _ids(issues)}})
    return Proposal(f"Leave out {_these(issues)}?", said, "Leave out", launch, issues=issues)


def put_back(case: Case) -> Proposal:
    issues = case.chosen(case.changes().left_out, "not left out")
    said = [f"{_size(issues)} will be published with the rest, when you publish the batch."]
    launch = Launch("leave_out_issues", case.name, {"leave_out": {"issues": _ids(issues), "restore": True}})
    return Proposal(f"Put {_these(issues)} back?", said, "Put back", launch, issues=issues)


def withdraw(case: Case) -> Proposal:
    with case.archive.catalog.read() as db:
        issues = case.chosen(browse.batch_issues(db, case.name), "not online in this batch")
    said = [
        f"{_size(issues)} will be removed from the site and from search, at once.",
        _stays_out(issues),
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
    "leave-out": leave_out,
    "put-back": put_back,
    "withdraw": withdraw,
    "restore": restore,
}


def _size(issues: Iterable[IssueView | IssueEntry]) -> str:
    pages = [one.pages if isinstance(one, IssueEntry) else len(one.pages) for one in issues]
    return f"{counted(len(pages), 'issue')} ({counted(sum(pages), 'page')})"


def _these(issues: Collection[object]) -> str:
    return "this issue" if len(issues) == 1 else f"these {len(issues):,} issues"


def _stays_out(issues: Collection[object]) -> str:
    them = "it" if len(issues) == 1 else "them"
    return f"Later loads of this batch will leave {them} out, until you restore {them}."


def _ids(issues: Iterable[IssueView | IssueEntry]) -> list[str]:
    return [str(issue.id) for issue in issues]


def _refusal(
    cause: str, remedy: str = "Look at the batch's page, which shows it as it is now."
) -> IngestError:
    return IngestError(error("not-possible", cause, remedy))
