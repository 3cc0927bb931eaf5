"""A report as JSON, whose lists are also its CSV files."""

from dataclasses import asdict
from typing import Any

from ingest_assets.core.review.batch import BatchView
from ingest_assets.core.review.issues import IssueView
from ingest_assets.core.review.report import Report
from ingest_assets.core.times import utc_text

COLUMNS = {
    "titles": ("lccn", "name", "issues", "pages", "first_date", "last_date"),
    "issues": ("id", "loaded", "reason", "pages"),
    "gaps": ("lccn", "after", "before", "expected_issues"),
    "pages": ("id", "number", "words", "confidence", "indexed", "ocr_filename", "score"),
    "problems": ("severity", "code", "file", "line", "cause", "remedy"),
    "reels": ("number", "issues", "pages", "first_date", "last_date", "empty_pages", "score"),
    "corrections": ("id", "delivered", "mets_filename", "changes"),
}


def to_json(report: Report) -> dict[str, Any]:
    view, found, total = report.view, report.found, report.found.total
    return {
        "batch": report.batch,
        "state": view.line.state,
        "in_review": view.line.in_review,
        "awardee": view.awardee,
        "created": utc_text(report.created),
        "counts": {
            "listed_issues": view.listed_issues,
            "issues": total.issues,
            "listed_pages": view.listed_pages,
            "pages": total.pages,
            "pages_with_ocr": report.pages_with_ocr,
            "indexed_pages": report.indexed_pages,
            "empty_pages": total.empty_pages,
        },
        "words_a_page": total.words_a_page,
        "score": total.score,
        "confidence": total.confidence,
        "languages": report.languages,
        "titles": [asdict(title) for title, _ in found.titles],
        "reels": [
            {"number": number} | {column: getattr(figures, column) for column in COLUMNS["reels"][1:]}
            for number, figures in found.reels.items()
            if number
        ],
        "issues": [
            _issue(view, issue) for issue in sorted(view.issues, key=lambda one: one.standing.is_online)
        ],
        "gaps": [
            {
                "lccn": calendar.title.lccn,
                "after": gap.after,
                "before": gap.before,
                "expected_issues": len(gap.expected),
            }
            for calendar in found.calendars
            for gap in calendar.gaps
        ],
        "pages": [
            {column: getattr(page, column) for column in COLUMNS["pages"]} | {"id": str(page.id)}
            for page in found.worst_first
        ],
        "problems": [problem.to_json() for problem in report.problems],
        "corrections": list(map(asdict, report.corrections)),
        "missing_files": list(view.missing_files),
    }


def _issue(view: BatchView, issue: IssueView) -> dict[str, Any]:
    listed = view.listed.get(str(issue.id))
    return {
        "id": str(issue.id),
        "loaded": issue.standing.is_online,
        "reason": view.reason(issue),
        "pages": listed.pages if listed and not issue.source else len(issue.pages),
    }
