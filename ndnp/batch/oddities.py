"""Pages and issues that load, but look like slips in the making of a batch."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from ndnp.batch.records import Issue
from ndnp.ids import PageId
from ndnp.problems import Problem, warning

FEWEST_WORDS = 20
"""Pages with fewer, such as blank ones and notices that a page is missing, may well be alike."""

_NEIGHBOURS = 7
"""This many issues on each side are compared, so that a daily's larger Sunday issue meets its like."""
_FEWEST_NEIGHBOURS = 3
_REACH = timedelta(120)
_COMPARE = "Compare the pages with their images. If one is wrong, correct its files and load the batch again."


@dataclass(frozen=True, slots=True)
class PageOcr:
    page: PageId
    file: str
    digest: str
    words: int = 0


def duplicate_pages(read: Iterable[PageOcr], others: Iterable[PageOcr] = ()) -> Iterator[Problem]:
    """Name the pages just `read` whose ALTO is the same as each other's, or as one of the `others`."""
    new = {one.page: one for one in read}
    alike: dict[str, list[PageOcr]] = defaultdict(list)
    for _, one in sorted(({other.page: other for other in others} | new).items()):
        alike[one.digest].append(one)
    for group in alike.values():
        read_now = [one for one in group if one.page in new and one.words >= FEWEST_WORDS]
        # Pages that name one and the same file are found from the METS.
        if read_now and len({one.file for one in group}) > 1:
            cause = f"{_listed([one.page for one in group])} have identical OCR"
            yield warning("duplicate-page", cause, _COMPARE, read_now[-1].file)


def shared_alto(issues: Iterable[Issue], label: Callable[[str], str]) -> Iterator[Problem]:
    users = defaultdict(list)
    for issue in issues:
        for page in issue.pages:
            users[page.ocr_filename].append((issue.id, page.sequence))
    for filename, pages in users.items():
        if filename and pages[1:]:
            cause = f"{_listed([PageId(*page) for page in pages])} name this one ALTO file"
            yield warning("duplicate-page", cause, _COMPARE, label(filename))


def unusual_page_counts(issues: Collection[Issue], label: Callable[[str], str]) -> Iterator[Problem]:
    """Name issues whose count no nearby issue of the title and edition has, where those mostly agree."""
    runs = defaultdict(list)
    for issue in sorted((issue for issue in issues if issue.pages), key=lambda issue: issue.id):
        runs[issue.id.lccn, issue.id.edition].append(issue)
    for run in runs.values():
        for place, issue in enumerate(run):
            nearby = run[max(0, place - _NEIGHBOURS) : place] + run[place + 1 : place + 1 + _NEIGHBOURS]
            counts = [len(one.pages) for one in nearby if abs(one.id.date - issue.id.date) <= _REACH]
            if len(counts) < _FEWEST_NEIGHBOURS or len(issue.pages) in counts:
                continue
            usual = max(counts, key=counts.count)
            if 3 * counts.count(usual) >= 2 * len(counts):
                cause = f"the page count of {issue.id} is {len(issue.pages)}, and its neighbours' is {usual}"
                remedy = "Check that no page is missing or repeated. A supplement needs no action."
                yield warning("unusual-page-count", cause, remedy, label(issue.mets_filename))


def _listed(pages: Sequence[PageId]) -> str:
    if len(pages) == 2:
        return f"{pages[0]} and {pages[1]}"
    return f"{pages[0]}, {pages[1]} and {len(pages) - 2:,} more"
