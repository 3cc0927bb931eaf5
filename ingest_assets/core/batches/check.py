"""What a load would find and do, without writing anything."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ingest_assets.core.batches import dates, discard, ocr
from ingest_assets.core.batches.decisions import Options
from ingest_assets.core.batches.plan import Plan, Topic, plan_load
from ndnp.batch.delivery import with_images_validated
from ndnp.batch.oddities import PageOcr, duplicate_pages
from ndnp.problems import Problem, warning
from resources.archive import Archive
from resources.progress import Progress, unwatched


def preview(archive: Archive, batch: str, path: Path, options: Options) -> Plan:
    plan = plan_load(archive, batch, path, options, look_only=True)
    if batch not in discard.needing_attention(archive):
        return plan
    cause = f"work on {batch} is under way or was interrupted, and is taken here for finished"
    return _with(plan, [warning("unfinished", cause, "A load first clears up after an interrupted one.")])


def check(
    archive: Archive,
    batch: str,
    path: Path,
    options: Options,
    progress: Progress = unwatched,
    *,
    images: bool = False,
) -> Plan:
    """Preview a load, and also parse every ALTO file. With `images`, validate the images too."""
    plan = preview(archive, batch, path, options)
    data = plan.delivery.data
    named = {data / name: page for issue in plan.delivery.issues for page, name in issue.alto.items()}
    reported = {problem.file for problem in plan.problems if problem.is_error}
    files = {
        page: path
        for path, page in named.items()
        if str(path) not in reported and _lies_within(path, plan.delivery.root)
    }
    found: list[Problem] = []
    read, printed = [], {}
    with closing(
        ocr.parse(archive, files, progress, plan.new_titles, delivered=plan.delivery.issues)
    ) as results:
        for (page, file), parsed in zip(files.items(), results, strict=True):
            found += parsed.problems
            read.append(PageOcr(page, str(file), parsed.digest, parsed.words))
            printed[page] = parsed.dates
    found += [*duplicate_pages(read), *dates.disagreements(plan.delivery.issues, printed, data)]
    if images:
        found += with_images_validated(plan.delivery, progress).problems[len(plan.delivery.problems) :]
    return _with(plan, found)


def _with(plan: Plan, found: list[Problem]) -> Plan:
    return replace(plan, checked={**plan.checked, Topic.DELIVERY: [*plan.checked[Topic.DELIVERY], *found]})


def _lies_within(path: Path, root: Path) -> bool:
    return path.is_file() and path.resolve().is_relative_to(root)
