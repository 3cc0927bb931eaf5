"""Reading profiles.yaml. A mistake costs the profile that it is in, and nothing else."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ingest_assets.core.profiles.kinds import KINDS, Profile, TitleExport
from ingest_assets.core.titles.holdings import HoldingsField, needs_url
from ndnp.problems import IngestError, Problem, error, warning
from ndnp.text import CURLY_QUOTES, decode_or_guess
from ndnp.xml import read_file
from resources.settings import Settings

_REMEDY = "Correct it. `oni-ingest profiles example` shows every key."
_MOST_VALUES = 100_000

Keys = Sequence[str | int]


@dataclass(frozen=True)
class Profiles:
    file: Path
    sound: dict[str, Profile]
    problems: list[Problem]

    def get(self, name: str) -> Profile:
        if name in self.sound:
            return self.sound[name]
        remedy = "`oni-ingest profiles list` names the profiles."
        missing = error("no-such-profile", f"there is no usable profile called {name!r}", remedy, self.file)
        raise IngestError(missing, *(problem for problem in self.problems if problem.is_error))


def read_profiles(settings: Settings) -> Profiles:
    """Read the profiles. This never raises, since Dagster's definitions cannot be made without it."""
    profiles = Profiles(settings.home / "profiles.yaml", {}, [])
    try:
        entries = _entries(profiles)
    except IngestError as failure:
        profiles.problems.extend(failure.problems)
        return profiles
    seen = set()
    for key, node in entries:
        entry = _Entry(profiles.file, key, node, [])
        if entry.name in seen:
            entry.refuse((), "is the name of two profiles")
        seen.add(entry.name)
        if profile := entry.read(settings):
            profiles.sound[entry.name] = profile
        else:
            profiles.sound.pop(entry.name, None)
        profiles.problems.extend(sorted(entry.problems, key=lambda problem: problem.line or 0))
    return profiles


def _entries(profiles: Profiles) -> list[tuple[yaml.Node, yaml.Node]]:
    file = profiles.file
    try:
        if not (file.exists() or file.is_symlink()):
            return []
        text, doubts = decode_or_guess(read_file(file), file)
        profiles.problems.extend(doubts)
        # Text that is pasted from a web page or a mail has these for its spaces.
        root = yaml.compose(text.replace("\xa0", " "), yaml.BaseLoader)
    except yaml.MarkedYAMLError as failure:
        mark = failure.problem_mark or failure.context_mark
        cause = f"it is not YAML: {', '.join(filter(None, (failure.context, failure.problem)))}"
        remedy = "Indent with spaces, and put quotation marks round a value that begins with * @ or {."
        raise IngestError(
            error("bad-profile", cause, remedy, file, mark.line + 1 if mark else None)
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError, OSError) as failure:
        raise IngestError(error("bad-profile", f"it cannot be read: {failure}", _REMEDY, file)) from None
    if root is None or root.value == "":
        return []
    if not isinstance(root, yaml.MappingNode):
        cause = "it must give each profile's name, with its keys indented below"
        raise IngestError(error("bad-profile", cause, _REMEDY, file, root.start_mark.line + 1))
    return list(root.value)


@dataclass
class _Entry:
    """One profile as it is written, which knows the line of each key."""

    file: Path
    key: yaml.Node
    node: yaml.Node
    problems: list[Problem]
    _values: int = 0

    @property
    def name(self) -> str:
        return _text(self.key)

    def read(self, settings: Settings) -> Profile | None:
        if not re.fullmatch("[a-z0-9_]{1,50}", self.name):
            self.refuse((), "cannot be a profile's name: use up to 50 small letters, digits and underscores")
        try:
            values = self._plain(self.node, ())
        except RecursionError:
            self.refuse((), "repeats itself without end")
            return None
        kind = values.get("kind") if isinstance(values, dict) else None
        if not isinstance(kind, str) or (kind := kind.lower()) not in KINDS:
            self.refuse(["kind"], f"must be one of {', '.join(KINDS)}")
            return None
        try:
            profile = KINDS[kind].model_validate(values | {"kind": kind}, context=settings.home)
        except ValidationError as failure:
            for mistake in failure.errors():
                self.refuse(mistake["loc"], _explain(mistake, KINDS[kind]))
            return None
        for key, cause in _cautions(profile, settings):
            self.doubt([key], cause)
        return None if any(problem.is_error for problem in self.problems) else profile

    def refuse(self, keys: Keys, cause: str) -> None:
        self.problems.append(
            error("bad-profile", f"{self._path(keys)} {cause}", _REMEDY, self.file, self._line(keys))
        )

    def doubt(self, keys: Keys, cause: str) -> None:
        self.problems.append(
            warning("doubtful-profile", f"{self._path(keys)} {cause}", _REMEDY, self.file, self._line(keys))
        )

    def _plain(self, node: yaml.Node, keys: Keys) -> Any:
        """Return a YAML node with every value as text, since YAML would make 8 of the tag 010.

        An empty value counts as absent.
        """
        self._values += 1
        if self._values > _MOST_VALUES:
            raise RecursionError
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, [*keys, place]) for place, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            if isinstance(node, yaml.ScalarNode) and not node.style and node.value.startswith(CURLY_QUOTES):
                self.doubt(keys, 'has curly quotation marks, which become part of it: use straight ones (")')
            return node.value
        values = {}
        for key, value in node.value:
            if _text(key) in values:
                self.refuse([*keys, _text(key)], "is given twice")
            values[_text(key)] = self._plain(value, [*keys, _text(key)])
        return {key: value for key, value in values.items() if value != ""}

    def _path(self, keys: Keys) -> str:
        return ".".join([self.name, *(key for key in keys if isinstance(key, str))])

    def _line(self, keys: Keys) -> int:
        """The line of the deepest of the keys that is there."""
        found, node = self.key, self.node
        for key in keys:
            if isinstance(node, yaml.MappingNode):
                children = {_text(child): (child, value) for child, value in node.value}
                found, node = children.get(str(key), (found, node))
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
                found = node = node.value[key]
        return int(found.start_mark.line) + 1


def _text(node: yaml.Node) -> str:
    return str(node.value) if isinstance(node, yaml.ScalarNode) else "?"


def _explain(mistake: ErrorDetails, kind: type[Profile]) -> str:
    match mistake["type"]:
        case "missing":
            return "is required"
        case "extra_forbidden":
            known = list((kind if len(mistake["loc"]) == 1 else HoldingsField).model_fields)
            close = get_close_matches(str(mistake["loc"][-1]), known, 1)
            if close:
                return f"is not a key here: is it {close[0]}?"
            return f"is not a key here: there are {', '.join(known)}"
        case "value_error":
            return str(mistake["ctx"]["error"])
        case "bool_parsing" | "bool_type":
            return "must be true or false"
        case "int_parsing" | "int_type":
            return "must be a whole number"
        case "string_type":
            return "must be one value; if it begins with { or [, put it in quotation marks"
        case "model_type" | "dict_type":
            return "must have keys indented below it"
    return re.sub(r"^\w+ should", "must", mistake["msg"])


def _cautions(profile: Profile, settings: Settings) -> Iterator[tuple[str, str]]:
    if "chunk_size" in profile.model_fields_set and not profile.chunked:
        yield "chunk_size", f"makes no difference to {profile.kind}"
    if profile.mail_to and settings.smtp_url is None:
        yield "mail_to", "needs the setting INGEST_SMTP_URL"
    if isinstance(profile, TitleExport) and needs_url(profile.holdings) and settings.site_url is None:
        yield "holdings", "needs the setting ONI_BASE_URL"
