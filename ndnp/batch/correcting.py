"""Applying a correction to an issue, and telling whether it still fits a later delivery."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto
from pathlib import PurePosixPath
from typing import Any

from ndnp.batch.records import Changes, Correction, Issue, Page
from ndnp.ids import IssueId, is_lccn
from ndnp.problems import Problem, error

Digests = tuple[str | None, ...]

_OF_THE_ID = {"lccn": "title", "date": "date", "edition": "edition"}
_OF_THE_ISSUE = {"edition_label": "edition label", "volume": "volume", "number": "number"}
_HIGHEST_EDITION = 99


class Fit(Enum):
    HOLDS = auto()
    """The issue is as it was, but perhaps for its OCR and its folders."""
    LAPSES = auto()
    """The delivery now agrees with the correction."""
    WAITS = auto()
    """The issue has changed in some other way, so a person must look at it."""


def corrected(correction: Correction) -> Issue:
    issue, changes = correction.delivered, correction.changes
    pages = [
        replace(page, number=changes.page_labels.get(page.sequence, page.number)) for page in issue.pages
    ]
    if changes.order is not None:
        by_sequence = {page.sequence: page for page in pages}
        pages = [replace(by_sequence[old], sequence=new) for new, old in enumerate(changes.order, 1)]
    values = _given(changes, _OF_THE_ISSUE)
    return replace(issue, id=moved(issue.id, changes), **values, pages=tuple(pages), correction=correction)


def moved(id: IssueId, changes: Changes) -> IssueId:
    return replace(id, **_given(changes, _OF_THE_ID))


def amended(delivered: Issue, earlier: Changes, later: Changes) -> Changes:
    """Return the earlier changes with the later ones added, less whatever the delivery says already."""
    names = {**_OF_THE_ID, **_OF_THE_ISSUE}
    values = _given(earlier, names) | _given(later, names)
    order = earlier.order if later.order is None else later.order
    labels, printed = {**earlier.page_labels, **later.page_labels}, _labels(delivered)
    return Changes(
        **{name: value for name, value in values.items() if value != _value(delivered, name)},
        order=None if order == tuple(printed) else order,
        page_labels={page: label for page, label in sorted(labels.items()) if label != printed.get(page)},
    )


def faults(delivered: Issue, changes: Changes) -> list[Problem]:
    """Return the reasons why the changes cannot be made to this issue."""
    sequences, order = list(_labels(delivered)), changes.order
    texts = [*_given(changes, _OF_THE_ISSUE).values(), *changes.page_labels.values()]
    pages = f"Its pages were delivered as {', '.join(map(str, sequences)) or 'none'}."
    found = [
        (f"{text!r} is not plain text", "Type it on one line.") for text in texts if not text.isprintable()
    ]
    if changes.lccn is not None and not is_lccn(changes.lccn):
        found.append((f"{changes.lccn!r} is not an LCCN", "Write it as in sn83030214."))
    if changes.edition is not None and not 1 <= changes.edition <= _HIGHEST_EDITION:
        found.append(
            (f"it cannot be edition {changes.edition}", f"Give a number from 1 to {_HIGHEST_EDITION}.")
        )
    if unknown := {*(order or ()), *changes.page_labels}.difference(sequences):
        found.append((f"it has no page {min(unknown)}", pages))
    if order is not None and len(set(order)) < len(order):
        found.append(("its new order names a page twice", pages))
    if order == ():
        found.append(
            ("it would have no pages", "Keep a page, or else leave out or withdraw the whole issue.")
        )
    return [
        error("bad-correction", f"{delivered.id} cannot be corrected so: {cause}", remedy).about(delivered.id)
        for cause, remedy in found
    ]


def describe(correction: Correction) -> list[str]:
    """Put each change in a few words, such as "date 1900-01-08, not 1900-01-01"."""
    issue, changes = correction.delivered, correction.changes
    names, printed = {**_OF_THE_ID, **_OF_THE_ISSUE}, _labels(issue)
    said = [
        f"{names[name]} {_shown(value)}, not {_shown(_value(issue, name))}"
        for name, value in _given(changes, names).items()
    ]
    if changes.order is not None:
        if list(changes.order) != sorted(changes.order):
            said.append(f"pages in the order {', '.join(map(str, changes.order))}")
        said += [f"page {page} left out" for page in printed if page not in changes.order]
    said += [
        f"page {page} labelled {_shown(label)}, not {_shown(printed[page])}"
        for page, label in changes.page_labels.items()
    ]
    return said


def fit(
    correction: Correction, delivery: Mapping[IssueId, Issue], digests_of: Callable[[Issue], Digests]
) -> tuple[Fit, Issue] | None:
    """Return how a correction fits a delivery and the issue that it concerns, or None if there is none."""
    before, wanted = correction.delivered, corrected(correction)
    source, target = delivery.get(before.id), delivery.get(wanted.id)
    is_same = source is not None and _outline(source) == _outline(before)
    if source and is_same and digests_of(source) == correction.digests:
        return Fit.HOLDS, source

    if target and _has_values(target, wanted, correction.changes):
        # A supplier may put two issues or pages right by exchanging their files, and leave the METS alone.
        by_file = dict(zip(before.alto.values(), correction.digests, strict=True))
        has_text = bool(by_file) and digests_of(target) == tuple(map(by_file.get, wanted.alto.values()))
        has_files = _files(target) == _files(wanted)
        is_only_candidate = correction.changes.order is None and (source is None or source is target)
        if has_text or (not is_same and (has_files or is_only_candidate)):
            return Fit.LAPSES, target
    if source and is_same and not _has_shuffled(correction.digests, digests_of(source)):
        return Fit.HOLDS, source
    concerned = source or target
    return (Fit.WAITS, concerned) if concerned else None


def _has_values(issue: Issue, wanted: Issue, changes: Changes) -> bool:
    has_pages = changes.order is None or len(issue.pages) == len(wanted.pages)
    has_labels = not changes.page_labels or _labels(issue) == _labels(wanted)
    values = _given(changes, _OF_THE_ISSUE).items()
    return has_pages and has_labels and all(_value(issue, name) == value for name, value in values)


def _has_shuffled(before: Sequence[str | None], now: Sequence[str | None]) -> bool:
    """Whether some page now has the ALTO that another had."""
    return any(new != old and new in before for old, new in zip(before, now, strict=True))


def _outline(issue: Issue) -> Issue:
    """Return the issue without its folders and reels, which a later version may arrange otherwise."""

    def outline(page: Page) -> Page:
        jp2, alto = _name(page.jp2_filename), _name(page.ocr_filename)
        return replace(
            page, reel=None, tiff_filename=None, pdf_filename=None, jp2_filename=jp2, ocr_filename=alto
        )

    return replace(issue, mets_filename="", pages=tuple(map(outline, issue.pages)))


def _files(issue: Issue) -> list[tuple[str | None, str | None]]:
    return [(_name(page.jp2_filename), _name(page.ocr_filename)) for page in issue.pages]


def _name(filename: str | None) -> str | None:
    return filename and PurePosixPath(filename).name


def _labels(issue: Issue) -> dict[int, str]:
    return {page.sequence: page.number for page in issue.pages}


def _given(changes: Changes, names: Mapping[str, str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(changes, name)) is not None}


def _value(issue: Issue, name: str) -> object:
    return getattr(issue.id if name in _OF_THE_ID else issue, name)


def _shown(value: object) -> str:
    return str(value) or "blank"
