"""Correcting an issue: at once if it is in review, and by a run that the person confirms if it is online."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, TypeVar
from urllib.parse import urlencode

from starlette.datastructures import FormData
from starlette.requests import Request
from starlette.responses import Response

from ingest_assets.core.batches import adopt, correct, restage
from ingest_assets.core.batches.decisions import Amendment
from ingest_assets.core.review import issues, marking
from ingest_assets.core.review.issues import IssueView, Standing
from ingest_assets.desk import actions
from ingest_assets.desk.issues import named_issue
from ingest_assets.desk.rendering import (
    LOCK_SECONDS,
    address,
    asker,
    desk_of,
    go_back,
    opened,
    posted,
    render,
    way_back,
)
from ndnp.batch import correcting
from ndnp.batch.records import Changes, Correction, Issue, Page
from ndnp.ids import IssueId, typed_lccn
from ndnp.problems import IngestError, Problem, error, refuse_errors
from resources.catalog.site import browse
from resources.catalog.site.browse import PageEntry

T = TypeVar("T")

_TEXTS = "edition_label", "volume", "number"


@dataclass(frozen=True)
class Wish:
    """What a form asks for. `changes` has only what differs from the issue as it is now."""

    changes: Changes
    undo: bool
    swap: bool

    def target(self, issue: IssueView) -> IssueId:
        return correcting.moved(issue.delivered_id if self.undo else issue.id, self.changes)


def ask(request: Request) -> Response:
    return _form(request, _correctable(request), FormData())


@posted
def save(request: Request, form: FormData) -> Response:
    issue, wish = _correctable(request), None
    try:
        if form.get("seen") != _seen(request, issue):
            cause = "this issue has changed since you saw it"
            raise IngestError(
                error("changed", cause, "This is how it is now. Correct it again if it needs that.")
            )
        wish = _wish(issue, form)
        return _carry_out(request, issue, wish, form)
    except IngestError as failure:
        codes = {problem.code for problem in failure.problems}
        rival = _in_the_way(request, issue, wish.target(issue)) if wish and "collision" in codes else None
        return _form(request, issue, FormData() if "changed" in codes else form, failure.problems, rival)


def _correctable(request: Request) -> IssueView:
    issue = named_issue(request)
    if issue.standing.will_be_published:
        return issue
    if issue.standing is Standing.LEFT_OUT:
        raise IngestError(error("not-possible", f"{issue.id} is left out", "Put it back first."))
    if not issue.standing.is_online:
        cause = f"{issue.id} is neither online nor in review"
        raise IngestError(error("not-possible", cause, "Load its batch, or restore the issue, first."))
    refuse_errors(asker(request).objections)
    with desk_of(request).archive.catalog.read() as db:
        if correct.is_in_review(db, issue.batch):
            cause = (
                f"{issue.batch} has a load in review, and correcting what is online would replace that load"
            )
            raise IngestError(error("not-possible", cause, "Publish or discard the review first."))
    return issue


def _carry_out(request: Request, issue: IssueView, wish: Wish, form: FormData) -> Response:
    if not (wish.changes or wish.undo):
        return go_back(request, address(issue, exact=True))
    there = f"{wish.target(issue)}?{urlencode({'batch': issue.batch})}"
    with opened(request) as archive:
        with archive.catalog.read() as db:
            wanted = correct.amendments(
                db, issue.batch, issue.id, wish.changes, undo=wish.undo, swap=wish.swap
            )
        if issue.token:
            archive.lock(issue.batch, LOCK_SECONDS)
            result = restage.correct(archive, issue.batch, wanted)
            # A cancelled LCCN has been followed to its title.
            there = f"{result.issues[0].id}?{urlencode({'batch': issue.batch})}"
            return go_back(request, there, done="corrected")
        # Open ONI may have loaded the batch since the sensor last looked.
        adopt.reconcile(archive)
        if "confirmed" in form:
            actions.require_idle(request, issue.batch)
            return actions.launch(request, correct.launch(archive, issue.batch, wanted), there, "correction")
        result = correct.preview(archive, issue.batch, wanted)
    refuse_errors(result.problems)
    return render(
        request,
        "correcting.html",
        issue=issue,
        said=_described(issue, wanted[0]),
        other=wish.target(issue) if len(wanted) > 1 else None,
        warnings=result.problems,
        form=form,
        back=way_back(request, address(issue, exact=True)),
    )


def _described(issue: IssueView, amendment: Amendment) -> list[str]:
    """Describe each way in which the issue will differ from its delivery."""
    assert issue.source is not None
    if issue.correction:
        delivered, earlier = issue.correction.delivered, issue.correction.changes
    else:
        values: dict[str, Any] = {name: getattr(issue.source, name) or "" for name in _TEXTS}
        pages = tuple(Page(page.id.sequence, page.number) for page in issue.pages)
        delivered, earlier = Issue(issue.id, "", **values, pages=pages), Changes()
    changes = correcting.amended(delivered, Changes() if amendment.undo else earlier, amendment.changes)
    return correcting.describe(Correction(delivered, (), changes))


def _in_the_way(request: Request, issue: IssueView, id: IssueId) -> IssueView | None:
    """Return the issue that has this id. One in the same batch comes first, since the two can be swapped."""
    desk = desk_of(request)
    for batch in issue.batch, None:
        try:
            return issues.find_issue(desk.archive, id, batch, desk.deliveries)
        except IngestError:
            continue
    return None


# The form


def _form(
    request: Request,
    issue: IssueView,
    typed: FormData,
    problems: Sequence[Problem] = (),
    rival: IssueView | None = None,
) -> Response:
    with desk_of(request).archive.catalog.read() as db:
        titles = browse.titles_online(db) | {issue.id.lccn: browse.title_name(db, issue.id.lccn)}
    values = _values(issue) | {name: str(value) for name, value in typed.items()}
    return render(
        request,
        "correct.html",
        409 if problems else 200,
        issue=issue,
        values=values,
        typed=typed,
        pages=sorted(issue.delivered_pages, key=lambda page: _place(values, page)),
        titles=titles,
        seen=_seen(request, issue),
        problems=problems,
        rival=rival,
        back=way_back(request, address(issue, exact=True)),
    )


def _values(issue: IssueView) -> dict[str, str]:
    """Return the form's fields as the issue has them now. A page that is left out has no place."""
    changes = issue.correction.changes if issue.correction else Changes()
    order = _order(issue)
    values = {"date": str(issue.id.date), "edition": str(issue.id.edition), "lccn": issue.id.lccn}
    values |= {name: getattr(issue.source, name) or "" for name in _TEXTS}
    for page in issue.delivered_pages:
        sequence = page.id.sequence
        values[f"place-{sequence}"] = str(order.index(sequence) + 1) if sequence in order else ""
        values[f"label-{sequence}"] = changes.page_labels.get(sequence, page.number)
    return values


def _order(issue: IssueView) -> tuple[int, ...]:
    if issue.correction and issue.correction.changes.order:
        return issue.correction.changes.order
    return tuple(page.id.sequence for page in issue.delivered_pages)


def _place(values: dict[str, str], page: PageEntry) -> tuple[bool, int]:
    text = values[f"place-{page.id.sequence}"]
    return not text, int(text) if text.isdecimal() and len(text) < 9 else 0


def _wish(issue: IssueView, form: FormData) -> Wish:
    """Read the form. A field that it lacks stays as it is, so one button can correct only the date."""
    if "undo" in form:
        return Wish(Changes(), undo=True, swap="swap" in form)
    now = _values(issue)
    typed = now | {name: str(form[name]).strip() for name in now if name in form}

    def changed(name: str, parse: Callable[[str], T], expected: str = "") -> T | None:
        try:
            return None if typed[name] == now[name].strip() else parse(typed[name])
        except ValueError:
            raise IngestError(
                error("bad-correction", f"{typed[name]!r} is not {expected}", "Correct it.")
            ) from None

    sequences = [page.id.sequence for page in issue.delivered_pages]
    labels = {sequence: changed(f"label-{sequence}", str) for sequence in sequences}
    changes = Changes(
        lccn=changed("lccn", typed_lccn),
        date=changed("date", date.fromisoformat, "a day written as in 1900-01-06"),
        edition=changed("edition", int, "the number of an edition"),
        edition_label=changed("edition_label", str),
        volume=changed("volume", str),
        number=changed("number", str),
        page_labels={sequence: label for sequence, label in labels.items() if label is not None},
    )
    order = _typed_order({sequence: typed[f"place-{sequence}"] for sequence in sequences})
    if order != _order(issue):
        changes = replace(changes, order=order)
    return Wish(changes, undo=False, swap="swap" in form)


def _typed_order(places: dict[int, str]) -> tuple[int, ...]:
    kept = {sequence: text for sequence, text in places.items() if text}
    numbers = {sequence: int(text) for sequence, text in kept.items() if text.isdecimal() and len(text) < 9}
    if len(set(numbers.values())) < len(kept):
        cause = "each page that is kept needs a place of its own"
        raise IngestError(
            error("bad-correction", cause, "Number them from 1, in the order that they belong in.")
        )
    return tuple(sorted(numbers, key=numbers.__getitem__))


def _seen(request: Request, issue: IssueView) -> str:
    with desk_of(request).archive.catalog.read() as db:
        return marking.marks_of(db, issue.batch).state(issue)
