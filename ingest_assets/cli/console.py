"""What commands print. Results go to stdout, all else to stderr, and users' text never steers a terminal."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any

import click

from ingest_assets.core.plain_text import counted, printable
from ndnp.problems import Problem, describe
from resources.progress import Pace, Progress

if TYPE_CHECKING:
    from resources.catalog.ledger.requests import Request

ELSEWHERE = "If you expected batches, run this in the directory that has your .env or data/."
WANTS_JSON = "oni_ingest.json"
WANTS_LOG = "oni_ingest.log"
WAY = "oni_ingest.way"


def _remember_json(context: click.Context, _: click.Parameter, value: bool) -> bool:
    context.meta[WANTS_JSON] = value
    return value


json_option = click.option(
    "--json",
    "as_json",
    is_flag=True,
    callback=_remember_json,
    is_eager=True,
    help="Print only JSON on stdout.",
)
dry_run_option = click.option("--dry-run", is_flag=True, help="Show what would change, and change nothing.")


def request() -> "Request":
    """Return the command's request. It is a person's, unless `manage` has said that it is a script's."""
    from resources.catalog.ledger.requests import Request, Way

    context = click.get_current_context(silent=True)
    return Request.typed(Way(context.meta.get(WAY, Way.COMMAND) if context else Way.COMMAND))


def example(*lines: str) -> str:
    """Return a command's epilog, which shows these lines as examples."""
    return "\b\nExample:\n" + "\n".join(f"  {line}" for line in lines)


def say(text: object = "") -> None:
    click.echo(printable(text))


def note(text: object) -> None:
    click.echo(printable(text), err=True)


def say_json(value: Any) -> None:
    """Print a value as JSON, with dataclasses as objects."""
    click.echo(json.dumps(value, indent=2, default=_plain))


def _plain(value: object) -> object:
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)


def note_problems(problems: Iterable[Problem | dict[str, Any]], most: int | None = 10) -> None:
    """Print problems on stderr, listing at most `most` of each kind."""
    if found := [Problem.from_json(one) if isinstance(one, dict) else one for one in problems]:
        note(describe(found, most))


def issue_counts(outcomes: Iterable[str], *, staged: bool) -> list[str]:
    """Count issues by outcome, as in "2 issues loaded". What a `staged` load changes has yet to happen."""
    phrases = []
    for outcome, count in Counter(outcomes).items():
        tense = "to be " if staged and outcome in ("loaded", "replaced", "removed") else ""
        phrases.append(f"{counted(count, 'issue')} {tense}{outcome}".strip())
    return phrases


def say_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with columns of whole numbers aligned to the right."""
    body = list(rows)
    numeric = [any(type(row[place]) is int for row in body) for place in range(len(headings))]
    lines = [list(headings), *([_cell(value) for value in row] for row in body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        padded = (cell.rjust(width) if right else cell.ljust(width) for cell, width, right in cells)
        say("  ".join(padded).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:,}" if type(value) is int else " ".join(str(value).split())


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress as a bar on a terminal, and elsewhere as one line for each task at the end."""
    if (context := click.get_current_context(silent=True)) and context.meta.get(WANTS_LOG):
        yield _progress_lines()
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TextColumn("{task.fields[rate]}"),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
    )
    # The time left is judged from the last half minute by default, in which a build may finish no page.
    display = bars.Progress(
        *columns, console=console, refresh_per_second=2, redirect_stdout=False, speed_estimate_period=3600
    )
    tasks: dict[str, bars.Task] = {}

    def report(name: str, done: int, total: int | None) -> None:
        if name not in tasks:
            display.start()
            display.add_task(printable(name), total=total, rate="")
            tasks[name] = display.tasks[-1]
        task = tasks[name]
        seconds = task.elapsed or 0.0
        rate = _rate(done / seconds) if done and seconds > 0.2 else ""
        display.update(task.id, completed=done, total=total, rate=rate)

    try:
        yield report
    finally:
        if tasks:
            display.stop()


def _rate(a_second: float) -> str:
    return f"{a_second:,.1f}/s" if a_second >= 0.5 else f"{a_second * 3600:,.0f}/h"


def _progress_lines() -> Progress:
    """Report progress for a log, with a line as each task starts and ends, and one a minute between."""
    logged: dict[str, tuple[float, int]] = {}
    pace = Pace()

    def report(name: str, done: int, total: int | None) -> None:
        line = pace.line(name, done, total)
        then, before = logged.get(name, (0.0, None))
        if before is None or (done != before and (done == total or time.monotonic() - then > 60)):
            logged[name] = time.monotonic(), done
            note(line)

    return report
