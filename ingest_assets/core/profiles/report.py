"""The report of a run: the same for a profile and a batch, whether recorded, printed or mailed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from ndnp.problems import Problem, describe, warning
from resources.catalog.ledger.profile_runs import Report

MOST_PROBLEMS = 1000


@dataclass(frozen=True)
class Tally:
    """What some work did. `counts` has the detail, in the words of its kind.

    Unless `succeeded` and `failed` are given, the counts add up to the total, and those `refused` failed.
    """

    counts: dict[str, int] = field(default_factory=dict)
    problems: Sequence[Problem] = ()
    output: list[str] = field(default_factory=list)
    succeeded: int | None = None
    failed: int | None = None


def finished(report: Report, seconds: float | None, tally: Tally) -> Report:
    """Return the finished report, with as many problems as a row or a message has room for."""
    problems = sorted(tally.problems, key=lambda one: not one.is_error)
    if (more := len(problems) - MOST_PROBLEMS) > 0:
        remedy = "Put these right, and run it again to see the rest."
        problems[MOST_PROBLEMS:] = [warning("more-problems", f"there are {more:,} more problems", remedy)]
    failed = tally.counts.get("refused", 0) if tally.failed is None else tally.failed
    succeeded = sum(tally.counts.values()) - failed if tally.succeeded is None else tally.succeeded
    return replace(
        report,
        outcome="failed" if any(problem.is_error for problem in problems) else "succeeded",
        seconds=seconds,
        total=succeeded + failed,
        succeeded=succeeded,
        failed=failed,
        counts=tally.counts,
        output=tally.output,
        problems=problems,
    )


def subject(report: Report) -> str:
    return f"{report.name}: {report.kind.replace('_', ' ')} {report.outcome}"


def summary(report: Report) -> str:
    facts = {
        "Started": report.started,
        "Time taken": None if report.seconds is None else f"{report.seconds:,.1f} s",
        "Total": f"{report.total:,}",
        "Succeeded": f"{report.succeeded:,}",
        "Failed": f"{report.failed:,}",
        "Counts": ", ".join(f"{n:,} {what.replace('_', ' ')}" for what, n in report.counts.items()),
        "Output": f"\n{'':12}".join(report.output),
        "Run": report.run_id,
    }
    return "\n".join([subject(report), "", *(f"{name:12}{value}" for name, value in facts.items() if value)])


def message(report: Report) -> tuple[str, str]:
    """A mail's subject and body."""
    body = f"{summary(report)}\n\n{describe(report.problems, most=None)}"
    return f"[oni-ingest] {subject(report)}", body.rstrip()
