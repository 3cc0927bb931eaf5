"""What the desk's templates and the report's share: their macros, their style, and how values are worded."""

import re
from calendar import month_abbr
from collections.abc import Iterable
from datetime import date, datetime

import jinja2
from markupsafe import Markup, escape

from ingest_assets.core.plain_text import counted
from ingest_assets.core.review.calendars import OF_A_BATCH, OF_A_RUN
from ingest_assets.core.review.issues import Standing
from ndnp.ids import title_id
from ndnp.problems import Problem

_INITIALS = re.compile(r"\b(alto|jp2|lccn|marc|mets|mix|ocr|pdf|xml)\b", re.IGNORECASE)


def environment(*packages: str) -> jinja2.Environment:
    """Load the shared templates and those of these packages. Each page must be given an `href` function."""
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(name) for name in (*packages, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {
        "number": lambda value: "–" if value is None else f"{value:,}",
        "percent": lambda value: "–" if value is None else f"{value:.0%}",
        "counted": counted,
        "day": day,
        "moment": _moment,
        "sentence": _sentence,
        "heading": heading,
        "kinds": kinds,
        "remedy": lambda problem: problem.remedy,
        "title_id": title_id,
    }
    templates.globals |= {
        "OF_A_BATCH": OF_A_BATCH,
        "OF_A_RUN": OF_A_RUN,
        "Standing": Standing,
        "months": month_abbr,
    }
    return templates


def day(value: date | None, month: str = "%b") -> str:
    return f"{value.day} {value:{month}} {value.year}" if value else "–"


def _moment(value: datetime) -> str:
    return f"{day(value)}, {value:%H:%M} UTC"


def _sentence(text: str, capital: bool = True) -> Markup:
    """Make a sentence of a cause or a remedy, with what is between backticks set as code."""
    if capital and re.match(r"[a-z]+ ", text):
        text = text[0].upper() + text[1:]
    parts = (text if text.endswith((".", "?", '"')) else f"{text}.").split("`")
    if len(parts) % 2 == 0:
        return escape("`".join(parts))
    return Markup().join(
        Markup("<code>%s</code>") % part if at % 2 else part for at, part in enumerate(parts)
    )


def heading(code: str) -> str:
    return _INITIALS.sub(lambda word: word[0].upper(), code.replace("-", " ").capitalize())


def kinds(problems: Iterable[Problem]) -> list[list[Problem]]:
    """Group the problems by their code, with errors first."""
    alike: dict[tuple[object, ...], list[Problem]] = {}
    for problem in sorted(problems, key=lambda problem: not problem.is_error):
        alike.setdefault((problem.severity, problem.code), []).append(problem)
    return list(alike.values())
