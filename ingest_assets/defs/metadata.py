"""What a batch's materialisations and checks show in the Dagster UI."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from urllib.parse import quote

import dagster as dg

from ingest_assets.core.batches import verify
from ingest_assets.core.batches.plan import Plan
from ingest_assets.core.batches.results import Contents, OcrRead
from ingest_assets.core.batches.stage import pages_with_ocr
from ingest_assets.core.review.summary import front_page, summarize, warnings_of
from ingest_assets.core.titles.obtain import Obtained
from ingest_assets.defs import markdown
from ndnp.problems import Problem, describe
from resources.archive import Archive
from resources.catalog.ledger.formats import LoadResult
from resources.catalog.tables import core
from resources.index.schema import FIELDS

Metadata = dict[str, Any]

ROWS = "dagster/row_count"
_TABLES = {
    "batches": core.batch,
    "titles": core.title,
    "issues": core.issue,
    "pages": core.page,
    "ocr_text": core.language_text,
}


def column_schema(asset: str) -> Metadata:
    if (table := _TABLES.get(asset)) is not None:
        columns = [(column.name, str(column.type).lower()) for column in table.columns]
    elif asset == "solr_index":
        columns = [("id", "string"), *((field.name, field.kind) for field in FIELDS)]
    else:
        columns = [("width", "string"), ("height", "string"), ("coords", "boxes by word")]
    schema = dg.TableSchema([dg.TableColumn(name, kind) for name, kind in columns])
    return {"dagster/column_schema": schema} | ({} if table is None else {"dagster/table_name": table.name})


def desk(archive: Archive, batch: str) -> Metadata:
    link = archive.settings.desk_link(batch)
    return {"on the desk": dg.MetadataValue.url(link)} if link else {}


def plan(archive: Archive, planned: Plan) -> Metadata:
    result = planned.result
    counts = Counter(issue.outcome for issue in result.issues)
    of_note = [(one.id, one.outcome, one.reason) for one in result.issues if one.reason]
    shown: Metadata = {
        ROWS: 1,
        **desk(archive, planned.batch),
        "outcome": result.outcome,
        "issues in manifest": result.listed_issues,
        **{f"issues {outcome}": count for outcome, count in counts.items()},
        "directory": dg.MetadataValue.path(planned.delivery.root),
        "reels": len(planned.delivery.reels),
    }
    if of_note:
        shown["issues of note"] = dg.MetadataValue.md(
            markdown.table(("Issue", "Outcome", "Reason"), of_note[:200])
        )
    return shown | warnings(result.problems)


def forecast(result: LoadResult) -> str:
    counts = ", ".join(
        f"{n:,} {outcome}" for outcome, n in Counter(one.outcome for one in result.issues).items()
    )
    of_note = [f"{one.id} {one.outcome}: {one.reason}" for one in result.issues if one.reason]
    summary = (
        f"{result.batch} would be {result.outcome} ({result.pages:,} pages; issues: {counts or 'none'})."
    )
    return "\n".join([summary, *of_note[:200], describe(result.problems)]).strip()


def titles(contents: Contents, obtained: Obtained | None) -> Metadata:
    count, new = len(contents.lccns), len(obtained.created) if obtained else 0
    shown = {ROWS: count, "titles": count, "new titles": new, "LCCNs": ", ".join(contents.lccns)}
    return shown | warnings(obtained.problems if obtained else ())


def issues(contents: Contents) -> Metadata:
    return {ROWS: contents.issues, "issues": contents.issues, "written": contents.staged_issues}


def pages(contents: Contents) -> Metadata:
    return {ROWS: contents.pages, "pages": contents.pages, "written": contents.staged_pages}


def ocr(archive: Archive, batch: str, read: OcrRead) -> Metadata:
    shown = {ROWS: pages_with_ocr(archive, batch), "pages read": read.pages, "words": read.words}
    return shown | warnings(read.problems)


def overview(archive: Archive, batch: str, problems: Sequence[Problem] = ()) -> Metadata:
    """What a person would check of a batch that has gone in."""
    summary, documents = summarize(archive, batch), pages_with_ocr(archive, batch)
    rows = [
        (one.name, one.lccn, one.issues, one.pages, one.first_date, one.last_date) for one in summary.titles
    ]
    shown: Metadata = {
        ROWS: documents,
        **desk(archive, batch),
        "page documents": documents,
        "issues": summary.issues,
        "pages": summary.pages,
        "titles": dg.MetadataValue.md(
            markdown.table(("Title", "LCCN", "Issues", "Pages", "From", "To"), rows)
        ),
    }
    if summary.first_date:
        shown["dates"] = f"{summary.first_date} to {summary.last_date}"
    if summary.languages:
        shown["languages"] = ", ".join(
            f"{name} ({count:,} pages)" for name, count in summary.languages.items()
        )
    if summary.words_a_page is not None:
        shown["words a page"] = summary.words_a_page
    if site := archive.settings.site_url:
        shown["on the site"] = dg.MetadataValue.url(f"{site}/batches/{quote(batch)}/")
    if image := front_page(archive, batch):
        shown["front page"] = dg.MetadataValue.md(f"![The first page, with its word boxes]({image})")
    return shown | warnings(list(dict.fromkeys([*warnings_of(archive, batch), *problems])))


def warnings(problems: Sequence[Problem]) -> Metadata:
    return {"warnings": len(problems)} | ({"what to look at": _listing(problems)} if problems else {})


# Checks


def findings(
    context: dg.AssetExecutionContext, archive: Archive, planned: Plan
) -> Iterator[dg.AssetCheckResult]:
    link = desk(archive, planned.batch)
    checks = (_check("batches", topic.value, found, link) for topic, found in planned.findings.items())
    return selected(context, checks)


def after_load(archive: Archive, batch: str) -> list[dg.AssetCheckResult]:
    checked, link = verify.after_load(archive, batch), desk(archive, batch)
    return [_check("solr_index", name, found, link) for name, found in checked.items()]


def selected(
    context: dg.AssetExecutionContext, checks: Iterable[dg.AssetCheckResult]
) -> Iterator[dg.AssetCheckResult]:
    names = {key.name for key in context.selected_asset_check_keys}
    return (check for check in checks if check.check_name in names)


def _check(asset: str, name: str, problems: Sequence[Problem], link: Metadata) -> dg.AssetCheckResult:
    errors = [problem for problem in problems if problem.is_error]
    shown: Metadata = {"errors": len(errors), "warnings": len(problems) - len(errors)}
    if problems:
        shown |= {"findings": _listing(problems), **link}
    if errors:
        shown["problems"] = dg.MetadataValue.json([problem.to_json() for problem in errors[:100]])
    return dg.AssetCheckResult(
        asset_key=asset,
        check_name=name,
        # An access copy lacks its TIFFs. A missing JP2 has a warning of its own.
        passed=all(problem.code == "missing-images" for problem in problems),
        severity=dg.AssetCheckSeverity.ERROR if errors else dg.AssetCheckSeverity.WARN,
        metadata=shown,
    )


def _listing(problems: Sequence[Problem]) -> dg.MarkdownMetadataValue:
    return dg.MetadataValue.md(markdown.code_block(describe(problems)))
