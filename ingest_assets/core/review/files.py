"""Writing a report: one HTML file that needs no other, and its tables as JSON and CSV."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import orjson

from ingest_assets.core.plain_text import printable
from ingest_assets.core.review.issues import IssueView
from ingest_assets.core.review.report import Report, gather
from ingest_assets.core.review.tables import COLUMNS, to_json
from ingest_assets.core.review.templating import environment
from ndnp.problems import IngestError, Problem, error
from resources.archive import Archive
from resources.catalog.site.browse import IssueEntry, PageEntry
from resources.files import whole_file


def write_report(archive: Archive, batch: str, directory: Path | None = None) -> tuple[Report, Path]:
    """Write the report and its tables, and return it with the path of its HTML file."""
    report = gather(archive, batch)
    directory = (directory or archive.settings.home / "reports" / report.batch).absolute()
    if directory.resolve().is_relative_to(archive.settings.storage.resolve()):
        cause = "a report is private, and a site serves everything under ONI_STORAGE_PATH"
        raise IngestError(error("public-report", cause, "Choose another directory.", directory))
    tables = to_json(report)
    files = {f"{name}.csv": to_csv(columns, tables[name]) for name, columns in COLUMNS.items()}
    files["report.json"] = orjson.dumps(tables, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
    files["report.html"] = report_html(report, archive.settings.site_url)
    for name, content in files.items():
        with whole_file(directory / name) as file:
            file.write(content)
    return report, directory / "report.html"


def report_html(
    report: Report, site_url: str | None, remedy: Callable[[Problem], str] | None = None
) -> bytes:
    """Render the report. `remedy` words each problem's remedy, for readers who have no shell."""

    def href(subject: IssueView | IssueEntry | PageEntry | str) -> str | None:
        """Return the address of a subject that is online. Nothing else can be linked to."""
        if isinstance(subject, IssueView):
            is_online = subject.standing.is_online
        else:
            is_online = isinstance(subject, str) or subject.row is not None
        return f"{site_url}{getattr(subject, 'id', subject)}" if site_url and is_online else None

    templates = environment()
    if remedy:
        templates.filters["remedy"] = remedy
    page = templates.get_template("report.html").render(report=report, href=href)
    return printable(page).encode()


def to_csv(columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    # Excel reads a file as UTF-8 only if it has a byte-order mark.
    return text.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    # Where lists are separated by semicolons, a spreadsheet starts a new cell after each.
    return re.sub(r"(^|;)(?=[ \"]*[=+\-@])", r"\1'", " ".join(printable(value).split()))
