"""`oni-ingest manage`: Open ONI's spellings of our commands, for cron jobs, scripts and oni-agent."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.cli import console
from ingest_assets.core.plain_text import counted
from ndnp.problems import IngestError, error

if TYPE_CHECKING:
    from resources.archive import Archive
    from resources.catalog.ledger.formats import LoadResult

_CALLED_FROM = "oni_ingest.called_from"
_DJANGO_FLAGS = ("--traceback", "--no-color", "--force-color", "--skip-checks")
_DJANGO_OPTIONS = ("-v --verbosity", "--settings", "--pythonpath")


@click.group(
    "manage",
    epilog=console.example(
        "oni-ingest manage load_batch /deliveries/batch_oru_alder_ver01",
        "oni-ingest manage install /opt/oni-ingest/manage",
    ),
)
@click.option("--installed", type=click.Path(path_type=Path), hidden=True)
@click.pass_context
def command(context: click.Context, installed: Path | None) -> None:
    """Run commands as Open ONI's manage.py spells them."""
    from ingest_assets.instance import manage_script

    context.meta.update({_CALLED_FROM: Path.cwd(), console.WANTS_LOG: True, console.WAY: "script"})
    if installed:
        manage_script.restore_settings(installed)


@command.command(
    epilog=console.example(
        "oni-ingest manage install /opt/oni-ingest/manage",
        "oni-ingest manage install /opt/openoni --fallback /opt/openoni/manage_oni.py",
    )
)
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--fallback",
    metavar="PATH",
    type=click.Path(path_type=Path),
    help="The site's own manage.py, for all other commands.",
)
def install(directory: Path, fallback: Path | None) -> None:
    """Write DIR/manage.py, which runs these commands with this installation's settings."""
    from ingest_assets.instance import manage_script

    script = manage_script.install(directory, sorted(command.commands.keys() - {"install"}), fallback)
    console.say(f"Wrote {script.path}, which loads into {script.catalog}")
    if script.copied:
        console.note(
            f"It reads .env each time. These came from the environment, and are kept in {script.settings} "
            f"until you install it again: {', '.join(script.copied)}"
        )


def _spelling(
    example: str = "", *, flags: tuple[str, ...] = (), options: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], click.Command]:
    """Register a command that is named as its function is, and ignores these options and Django's."""

    def register(function: Callable[..., None]) -> click.Command:
        name = function.__name__
        ignored = functools.partial(click.option, hidden=True, expose_value=False)
        for flag in (*_DJANGO_FLAGS, *flags):
            function = ignored(flag, is_flag=True)(function)
        for option in (*_DJANGO_OPTIONS, *options):
            function = ignored(*option.split())(function)
        function = click.version_option(package_name="oni-ingest", message="%(version)s", hidden=True)(
            function
        )
        epilog = console.example(f"oni-ingest manage {name} {example}".strip())
        return command.command(name, epilog=epilog)(function)

    return register


_skip_coordinates = click.option("--skip-coordinates", is_flag=True, help="Load no word coordinates.")
_skip_ocr = click.option("--skip-process-ocr", is_flag=True, help="Load no text, coordinates or documents.")


@_spelling("/deliveries/batch_oru_alder_ver01")
@click.argument("batch_path")
@_skip_coordinates
@_skip_ocr
def load_batch(batch_path: str, **skips: bool) -> None:
    """Load a batch, after any run that is working on it."""
    _load([batch_path], **skips)


@_spelling("batches.txt")
@click.argument("batch_list")
@_skip_coordinates
@_skip_ocr
def load_batches(batch_list: str, **skips: bool) -> None:
    """Load the batches that a file lists, one a line."""
    click.get_current_context().meta[console.WAY] = "list"
    _load(_lines(batch_list), **skips)


@_spelling("batch_oru_alder_ver01", flags=("--optimize",))
@click.argument("batch_name")
def purge_batch(batch_name: str) -> None:
    """Remove a batch, after any run that is working on it."""
    from resources.archive import Archive

    with Archive() as archive:
        _note_if_busy(archive, batch_name)
    _run("purge", "--", batch_name)


@_spelling("/deliveries/marc", flags=("--skip-index",))
@click.argument("marc_xml_source")
def load_titles(marc_xml_source: str) -> None:
    """Load and index MARC records, from a file or a directory."""
    _run("titles", "load", _path(marc_xml_source))


@_spelling()
def index() -> None:
    """Index all titles and pages again."""
    _run("reindex")


@_spelling()
def index_pages() -> None:
    """Index all pages again, and their titles."""
    _run("reindex")


@_spelling()
def index_titles() -> None:
    """Index all titles again."""
    from ingest_assets.core import indexing, pairing
    from ndnp.problems import refuse_errors
    from resources.archive import Archive
    from resources.catalog.site import searchable

    with Archive() as archive, console.progress_bar() as progress:
        pairing.accept_new_index(archive)
        refuse_errors(pairing.check_index(archive))
        with archive.catalog.read() as db:
            lccns = searchable.lccns(db)
        indexed = indexing.index_titles(archive, lccns, pages=False, progress=progress)
    console.say(f"Indexed {counted(indexed, 'title')}")


@_spelling("batches.txt")
@click.argument("batch_list")
def process_coordinates(batch_list: str) -> None:
    """Write word coordinates again, for the batches that a file lists."""
    if names := [Path(line).name for line in _lines(batch_list)]:
        _run("rebuild", "--", *names)


@_spelling()
def dump_ocr() -> None:
    """Pack the OCR of each batch that has no dump."""
    from resources.archive import Archive
    from resources.catalog.site import batches

    with Archive(look_only=True) as archive, archive.catalog.read() as db:
        names = [name for name in sorted(batches.created(db)) if not batches.has_dump(db, name)]
    if names:
        _run("dump", "--", *names)


@_spelling()
def setup_index() -> None:
    """Declare the fields that the Solr core lacks."""
    _run("solr", "setup")


@_spelling()
def batches() -> None:
    """List the batches on the site, one name a line."""
    from resources.archive import Archive
    from resources.catalog.site import batches

    with Archive(look_only=True) as archive, archive.catalog.read() as db:
        for name in sorted(batches.created(db)):
            console.say(name)


@_spelling(flags=("--deploy", "--list-tags"), options=("-t --tag", "--fail-level", "--database"))
@click.argument("apps", nargs=-1, expose_value=False, metavar="")
def check() -> None:
    """Check the settings, and every service that they name."""
    _run("doctor")


def _run(name: str, *arguments: Any) -> None:
    """Run one of our own commands, as if it had been typed."""
    context = click.get_current_context()
    root = context.find_root()
    assert isinstance(root.command, click.Group)
    _, ours, words = root.command.resolve_command(root, [name, *map(str, arguments)])
    assert ours
    with ours.make_context(name, words, parent=root) as inner:
        ours.invoke(inner)


def _load(texts: Sequence[str], *, skip_coordinates: bool, skip_process_ocr: bool) -> None:
    """Load batches by path. A bare name that is not in this directory is sought in the site's batches/."""
    from ingest_assets.cli import load
    from ingest_assets.core.batches import adopt, asking, gate, plan
    from resources.archive import Archive
    from resources.settings import read_settings

    def find(text: str) -> Path:
        is_bare = "/" not in text and not _path(text).exists()
        return read_settings().storage / "batches" / text if is_bare else _path(text)

    def work(path: Path) -> "LoadResult":
        with Archive(request=console.request()) as archive:
            _note_if_busy(archive, path.name)
            adopt.reconcile(archive)
            # A nightly list may name thousands of batches that Open ONI loaded, and they need no run.
            verdict = asking.ask(archive, path.name, gate.Action.LOAD)
        if verdict.answer is gate.Answer.LEAVE_ALONE:
            return plan.left_alone(path.name, verdict.problems)
        return load.load_batch(
            path, None, {"skip_coordinates": skip_coordinates, "skip_ocr": skip_process_ocr}
        )

    load.for_each(list(map(find, texts)), None, False, work, "")


def _note_if_busy(archive: "Archive", batch: str) -> None:
    from resources.catalog.locks import Busy

    try:
        archive.lock(batch, wait=0)
    except Busy:
        console.note(f"Waiting for another run that is working on {batch}")


def _path(text: str) -> Path:
    if not text:
        # A script's unset variable must not mean the whole working directory.
        raise click.UsageError("The path is empty.")
    called_from: Path = click.get_current_context().meta[_CALLED_FROM]
    return called_from / text


def _lines(file: str) -> list[str]:
    from ndnp import text

    content = text.decode(_path(file).read_bytes(), _path(file))
    if text.UNDECODED.search(content) or "\0" in content:
        remedy = "Give a file of plain text, with one batch on each line."
        raise IngestError(error("bad-list", "not UTF-8 text", remedy, _path(file)))
    lines = text.INVISIBLE.sub("", content).splitlines()
    return [line.strip() for line in lines if line.strip()]
