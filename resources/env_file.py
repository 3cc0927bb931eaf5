"""Reading `.env` as people save it. A slip that would lose or change a setting is never passed over."""

import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from dotenv.parser import Binding, parse_stream

from ndnp import text
from ndnp.problems import IngestError, Problem, error, warning

_CODE = "bad-setting"
_FORM = "Write each line as NAME=value, close every quotation mark, and begin a comment with #."
_ASSIGNMENT = re.compile(r"\n[ \t]*+(?:export[ \t]++)?(\w++)[ \t]*+=")
_VARIABLE = re.compile(r"\$\{\w+[}:-]|(?:^|[,\s])\$[A-Z_]+(?:[/,]|$)")


@dataclass(frozen=True, slots=True)
class EnvFile:
    values: dict[str, str]
    problems: list[Problem]
    """No problem repeats a value, which could be a password."""
    lines: dict[str, int] = field(default_factory=dict)
    """The line that gives each name its value."""


def read_env_file(names: Collection[str], lists: Collection[str]) -> EnvFile:
    """Read `.env`. `names` are our settings, and `lists` are those of them that hold several items."""
    path, found = Path(".env").absolute(), EnvFile({}, [])
    try:
        content = text.LINE_END.sub("\n", text.decode(path.read_bytes(), path))
    except (FileNotFoundError, IsADirectoryError):
        # People give a virtual environment this name too.
        if (misnamed := path.with_name(".env.txt")).is_file():
            found.problems.append(warning(_CODE, "it is not read", "Rename it to .env.", misnamed))
        return found
    except IngestError as failure:
        return EnvFile({}, list(failure.problems))
    if "\0" in content:
        return EnvFile({}, [error(_CODE, "it is not plain text", "Save it as text in UTF-8.", path)])

    for binding in parse_stream(io.StringIO(content)):
        written = binding.original.string
        line = binding.original.line + written.count("\n", 0, len(written) - len(written.lstrip()))
        name = text.INVISIBLE.sub("", binding.key or "")
        if name and binding.value is not None:
            found.values[name], found.lines[name] = binding.value, line
        if fault := _fault(binding, name, names):
            found.problems.append(error(_CODE, *fault, path, line))
        elif binding.error:
            found.problems.append(
                warning(_CODE, "the line is not understood, and is ignored", _FORM, path, line)
            )
        elif name in names:
            doubts = _doubts(binding, name, is_list=name in lists)
            found.problems.extend(warning(_CODE, *doubt, path, line) for doubt in doubts)
    return found


def _fault(binding: Binding, name: str, names: Collection[str]) -> tuple[str, str] | None:
    """Return the cause and the remedy, if one of our settings would be lost or garbled."""
    written = binding.original.string.strip()
    swallowed = _ASSIGNMENT.findall(written)
    if swallowed and any(one in names for one in (name, *swallowed)):
        return "a quotation mark is not closed, so the next lines would be lost", _FORM
    # The parser takes any sign for part of a name, such as a quotation mark before the whole line.
    words = re.findall(r"\w+", written if binding.error else name)
    if name not in names and (lost := [word for word in words if word in names]):
        return f"the line is not understood, so {lost[0]} would be lost", _FORM
    if name in names and text.UNDECODED.search(binding.value or ""):
        return f"{name} has a letter that is not in UTF-8", "Save the file as UTF-8."
    return None


def _doubts(binding: Binding, name: str, *, is_list: bool) -> Iterator[tuple[str, str]]:
    """Yield a cause and a remedy for each likely slip. A value in single quotation marks has none."""
    if binding.value is None:
        yield f"{name} has no = and value, and is ignored", _FORM
    elif not binding.original.string.partition("=")[2].lstrip().startswith("'"):
        if binding.value.startswith(text.CURLY_QUOTES):
            yield (
                f"{name} has curly quotation marks, which become part of it",
                'Use straight ones (") or none.',
            )
        if is_list and ";" in binding.value:
            yield f"{name} has a semicolon, which does not separate its items", "Put commas between them."
        if _VARIABLE.search(binding.value):
            remedy = (
                "Write the value out, or ~ for a home directory. If it is meant, put ' before and after it."
            )
            yield f"{name} has a variable such as ${{HOME}}, which is not expanded", remedy
