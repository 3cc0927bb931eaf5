"""Identifiers: LCCNs, batch names, and the URL paths that name titles, issues and pages."""

import re
from dataclasses import dataclass
from datetime import date

from ndnp.problems import IngestError, error

# These become directory names, so neither admits a separator or a leading dot.
_LCCN = re.compile(r"[a-z0-9]{1,25}")
_BATCH_NAME = re.compile(r"batch_\w[\w .+()-]*(?<![ .])")
_PATH = re.compile(
    r"(?:^|/)lccn/(?P<lccn>[a-z0-9]+)"
    r"(?:/(?P<date>\d{4}-\d\d-\d\d)/ed-(?P<edition>\d{1,9})(?:/seq-(?P<sequence>\d{1,9}))?)?(?:[/?#.]|$)"
)


def normalize_lccn(text: str) -> str:
    """The Library of Congress's normal form: `sn 83-30214` is `sn83030214`."""
    head, hyphen, serial = "".join(text.split()).lower().partition("/")[0].partition("-")
    return head + serial.zfill(6) if hyphen else head


def typed_lccn(text: str) -> str:
    """An LCCN in its normal form, or a library's own id. The former would make topaz0times of topaz-times."""
    return normalize_lccn(text) if re.fullmatch(r"[A-Za-z ]*[\d -]+", text) else text.lower()


def is_lccn(text: str) -> bool:
    return _LCCN.fullmatch(text) is not None


def batch_name(text: str) -> str:
    """The name under which a directory or a typed name is known."""
    name = text if text.startswith("batch_") else f"batch_{text}"
    if not _BATCH_NAME.fullmatch(name) or len(name.encode()) > 250:
        raise IngestError(
            error(
                "bad-batch-name",
                f"{text!r} cannot be a batch's name",
                "Use up to 250 letters, digits and underscores, as in batch_oru_alder_ver01: "
                "rename the directory, or load it with --name.",
            )
        )
    return name


def is_awardee_code(text: str) -> bool:
    return re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,49}", text) is not None


def awardee_code(text: str) -> str:
    """The nearest that can be a code, if there is any: `newspaperworks` for `Newspaper_Works`."""
    return re.sub(r"[^a-z0-9-]", "", text.lower()).lstrip("-")[:50]


def title_id(lccn: str) -> str:
    return f"/lccn/{lccn}/"


@dataclass(frozen=True, slots=True, order=True)
class IssueId:
    lccn: str
    date: date
    edition: int

    def __str__(self) -> str:
        return f"/lccn/{self.lccn}/{self.date.isoformat()}/ed-{self.edition}/"

    def page(self, sequence: int) -> "PageId":
        return PageId(self, sequence)


@dataclass(frozen=True, slots=True, order=True)
class PageId:
    issue: IssueId
    sequence: int

    def __str__(self) -> str:
        return f"{self.issue}seq-{self.sequence}/"


def parse_id(text: str) -> str | IssueId | PageId | None:
    """The LCCN, issue or page that an id or a site's URL names, if it names one."""
    match = _PATH.search(text.strip())
    if match is None:
        return None
    if match["date"] is None:
        return match["lccn"]
    try:
        issue = IssueId(match["lccn"], date.fromisoformat(match["date"]), int(match["edition"]))
    except ValueError:
        return None
    return issue if match["sequence"] is None else issue.page(int(match["sequence"]))


def parse_issue_id(text: str) -> IssueId:
    if isinstance(found := parse_id(text), IssueId):
        return found
    remedy = "Write it as in /lccn/sn83045350/1878-01-03/ed-1/."
    raise IngestError(error("bad-id", f"{text!r} is not an issue's id", remedy))


def parse_page_id(text: str) -> PageId:
    if isinstance(found := parse_id(text), PageId):
        return found
    remedy = "Write it as in /lccn/sn83045350/1878-01-03/ed-1/seq-2/."
    raise IngestError(error("bad-id", f"{text!r} is not a page's id", remedy))
