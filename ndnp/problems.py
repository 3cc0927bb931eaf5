"""What can be wrong with an input, said so that a person can put it right."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any, Self


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True, slots=True)
class Problem:
    """One finding. `code` names its kind, such as `missing-file`; repeats of a kind are shown together."""

    severity: Severity
    code: str
    cause: str
    remedy: str
    file: str | None = None
    line: int | None = None
    subject: str | None = None
    """What it is about, for code that acts on it: an issue's id, an LCCN, an awardee's code or a host."""

    def about(self, subject: object) -> Self:
        return replace(self, subject=str(subject))

    @property
    def is_error(self) -> bool:
        return self.severity is Severity.ERROR

    @property
    def finding(self) -> str:
        """The place and the cause."""
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        return f"{place}: {self.cause}" if place else self.cause

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"severity": self.severity.value}

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        fields = fields | {"severity": Severity(fields["severity"])}
        return cls(**fields)


def error(code: str, cause: str, remedy: str, file: object = None, line: int | None = None) -> Problem:
    return Problem(Severity.ERROR, code, cause, remedy, None if file is None else str(file), line)


def warning(code: str, cause: str, remedy: str, file: object = None, line: int | None = None) -> Problem:
    return Problem(Severity.WARNING, code, cause, remedy, None if file is None else str(file), line)


def describe(problems: Iterable[Problem], most: int | None = 10) -> str:
    """Write problems as plain text, errors first.

    Problems of one kind share their remedy, and `most` of them are listed.
    """
    kinds: dict[tuple[Severity, str, str], list[Problem]] = {}
    for problem in sorted(dict.fromkeys(problems), key=lambda problem: not problem.is_error):
        kinds.setdefault((problem.severity, problem.code, problem.remedy), []).append(problem)
    lines = []
    for (severity, code, remedy), repeats in kinds.items():
        if len(repeats) == 1:
            lines.append(f"{severity}: {repeats[0].finding}")
        else:
            lines.append(f"{severity}: {code.replace('-', ' ')}, {len(repeats)} times")
            lines += [f"  - {problem.finding}" for problem in repeats[:most]]
            if most is not None and len(repeats) > most:
                lines.append(f"  - and {len(repeats) - most} more")
        lines.append(f"  remedy: {remedy}")
    return "\n".join(lines)


class IngestError(Exception):
    """An expected failure. It is shown as its problems, never as a traceback."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return describe(self.problems)


def refuse_errors(problems: Iterable[Problem]) -> None:
    """Raise all the problems together if any is an error."""
    found = tuple(problems)
    if any(problem.is_error for problem in found):
        raise IngestError(*found)
