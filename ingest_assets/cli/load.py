"""`oni-ingest load` and `check`, and `publish`, which ends a load that stopped for review."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.core.failures import INTERRUPTED, explained
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError, Problem

if TYPE_CHECKING:
    from resources.catalog.ledger.formats import LoadResult


@dataclass(frozen=True)
class Failed:
    batch: str | None
    problems: Sequence[Problem]
    outcome: str = "failed"


paths_argument = click.argument(
    "paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path)
)
name_option = click.option("--name", metavar="BATCH", help="The batch's name, if not its directory's.")
collision_option = click.option(
    "--on-collision",
    type=click.Choice(["fail", "skip", "replace"]),
    default="fail",
    show_default=True,
    help="What to do with an issue that another batch has.",
)
fixity_option = click.option("--fixity", is_flag=True, help="Verify BagIt and PREMIS checksums too.")


@click.command(
    "load",
    epilog=console.example(
        "oni-ingest load /deliveries/batch_oru_alder_ver01",
        "oni-ingest load /deliveries/batch_oru_alder_ver02 --on-collision replace",
    ),
)
@paths_argument
@name_option
@collision_option
@click.option("--skip-ocr", is_flag=True, help="Load no text, word coordinates or page documents.")
@click.option("--skip-coordinates", is_flag=True, help="Load no word coordinates.")
@fixity_option
@click.option("--remove-missing", is_flag=True, help="Remove issues that have left the manifest.")
@click.option("--restore", metavar="ID", multiple=True, help="Bring back a withdrawn issue. Can be repeated.")
@click.option("--relink", is_flag=True, help="Serve the batch from PATH even if nothing has changed.")
@click.option("--review", is_flag=True, help="Stop before publishing, so that someone can look at it first.")
@console.dry_run_option
@console.json_option
def load(paths: tuple[Path, ...], name: str | None, dry_run: bool, as_json: bool, **config: Any) -> None:
    """Load batches, or only what has changed in loaded ones."""
    config["restore"] = list(config["restore"])
    if dry_run:
        for_each(paths, name, as_json, lambda path: _preview(path, name, config, alto=False), "would be ")
    else:
        for_each(paths, name, as_json, lambda path: load_batch(path, name, config), "")


@click.command("check", epilog=console.example("oni-ingest check /deliveries/batch_oru_alder_ver01 --fixity"))
@paths_argument
@name_option
@collision_option
@fixity_option
@click.option("--images", is_flag=True, help="Validate every JP2 in full, and look at the TIFFs.")
@console.json_option
def check(paths: tuple[Path, ...], name: str | None, images: bool, as_json: bool, **config: Any) -> None:
    """Report every problem with batches, and write nothing."""
    for_each(
        paths, name, as_json, lambda path: _preview(path, name, config, alto=True, images=images), "would be "
    )


@click.command("publish", epilog=console.example("oni-ingest publish batch_oru_alder_ver01"))
@click.argument("batch")
@console.json_option
def publish(batch: str, as_json: bool) -> None:
    """Put online a batch that is waiting for review."""
    from ingest_assets.cli.runs import execute_load, send_callbacks
    from ingest_assets.core.launches import Launch
    from resources.archive import Archive

    with Archive() as archive:
        batch = archive.known_batch(batch)
        result = execute_load(Launch("publish_batch", batch))
        send_callbacks(archive)
    if as_json:
        console.say_json(result)
    elif result.outcome == "unchanged":
        console.note_problems(result.problems)
        console.say(f"{batch}: is online, and has nothing in review")
    else:
        say_result(result)
    if any(problem.is_error for problem in result.problems):
        raise click.exceptions.Exit(1)


def load_batch(path: Path, name: str | None, config: Mapping[str, Any]) -> "LoadResult":
    """Load a directory or an archive. `config` has the run's configuration, and `skip_coordinates`."""
    from ingest_assets.cli.runs import execute_load
    from ingest_assets.core.launches import Launch
    from ingest_assets.core.transfer.inbox import unpack
    from ndnp.batch import layout
    from resources.archive import Archive
    from resources.catalog.ledger import states
    from resources.web import archives

    if archives.is_archive(path):
        with Archive() as archive, console.progress_bar() as progress:
            unpacked = unpack.unpack(archive, path.absolute(), progress)
        path, name = unpacked.root, name or unpacked.name
    # A mistyped path should leave no partition behind.
    layout.find_manifest(layout.root_of(path))
    with Archive() as archive, archive.catalog.read() as db:
        batch = states.resolve_name(db, layout.name_of(path, name))

    assets = ["batches", "titles", "issues", "pages"]
    if not config.get("skip_ocr"):
        assets.append("ocr_text")
        if not config.get("skip_coordinates"):
            assets.append("word_coordinates")
        if not config.get("review"):
            assets.append("solr_index")
    chosen = {name: value for name, value in config.items() if name != "skip_coordinates"}
    chosen["path"] = str(path.absolute())
    return execute_load(Launch("load_batch", batch, {"batches": chosen}, assets=assets))


def _preview(
    path: Path, name: str | None, config: Mapping[str, Any], *, alto: bool, images: bool = False
) -> "LoadResult":
    from ingest_assets.core.batches import check, decisions
    from ingest_assets.core.transfer.inbox import unpack
    from ndnp.batch import layout
    from resources.archive import Archive
    from resources.catalog.ledger import states
    from resources.web import archives

    def preview(path: Path, name: str | None) -> "LoadResult":
        with archive.catalog.read() as db:
            batch = states.resolve_name(db, layout.name_of(path, name))
        options = decisions.Options.chosen(archive.settings, **config)
        if alto:
            return check.check(archive, batch, path, options, progress, images=images).result
        return check.preview(archive, batch, path, options).result

    with Archive(look_only=True) as archive, console.progress_bar() as progress:
        if not archives.is_archive(path):
            return preview(path.absolute(), name)
        with unpack.unpacked_briefly(archive.settings, path.absolute(), progress) as unpacked:
            result = preview(unpacked.root, name or unpacked.name)
        return replace(result, problems=tuple(map(unpacked.placed, result.problems)))


def for_each(
    paths: Sequence[Path], name: str | None, as_json: bool, work: Callable[[Path], "LoadResult"], tense: str
) -> None:
    """Do the work for each path, and report it. A failure stops no other, but makes the exit status 1."""
    if name is not None and len(paths) > 1:
        raise click.UsageError("--name needs exactly one PATH.")
    results: list[LoadResult | Failed] = []
    for path in paths:
        try:
            with explained():
                results.append(work(path))
        except IngestError as failure:
            results.append(Failed(_name(path, name), failure.problems))
        if not as_json:
            say_result(results[-1], tense, path)
        if INTERRUPTED in results[-1].problems:
            break
    if as_json:
        listed = zip(paths, results, strict=False)
        console.say_json({"batches": [{"path": str(path), **vars(result)} for path, result in listed]})
    if any(problem.is_error for result in results for problem in result.problems):
        raise click.exceptions.Exit(1)


def _name(path: Path, name: str | None) -> str | None:
    from ndnp.batch import layout
    from resources.web import archives

    try:
        return layout.name_of(path.parent / archives.SUFFIX.sub("", path.name), name)
    except IngestError:
        return None


def say_result(result: "LoadResult | Failed", tense: str = "", path: Path | None = None) -> None:
    console.note_problems(result.problems)
    if isinstance(result, Failed) or result.outcome == "refused":
        console.say(f"{result.batch or path}: {tense + 'refused' if tense else 'failed'}")
        return
    if result.outcome == "left alone":
        console.say(f"{result.batch}: left alone")
        return
    for issue in result.issues:
        if issue.reason or (result.outcome == "repaired" and issue.outcome == "loaded"):
            console.say(f"  {issue.id} {issue.outcome}" + (f": {issue.reason}" if issue.reason else ""))
    parts = console.issue_counts((one.outcome for one in result.issues), staged=result.outcome == "review")
    if result.pages:
        parts.append(counted(result.pages, "page"))
    outcome = "waiting for review" if result.outcome == "review" else result.outcome
    if any(problem.is_error for problem in result.problems):
        outcome += ", but with errors"
    console.say(f"{result.batch}: {tense}{outcome} ({', '.join(parts) or 'no issues'})")
    if result.outcome == "review":
        console.note(
            f"This load is not published yet. Next: `oni-ingest publish {result.batch}`, or `discard`."
        )
