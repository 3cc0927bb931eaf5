"""Holdings in an exported record: a title's run of digitised issues, in the fields that a profile maps."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby

from pydantic import BaseModel, ConfigDict, field_validator
from pymarc import Field, Indicators, Subfield

from ndnp.ids import title_id

PLACEHOLDERS = ("url", "lccn", "first", "last", "years", "issues")
_PLACEHOLDER = re.compile(r"\{(\w*)\}")


class HoldingsField(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    tag: str
    indicators: str = "##"
    subfields: dict[str, str]

    @field_validator("tag")
    @classmethod
    def _check_tag(cls, tag: str) -> str:
        if not re.fullmatch("(?!00)[0-9]{3}", tag):
            raise ValueError("must be three digits, from 010 to 999")
        return tag

    @field_validator("indicators")
    @classmethod
    def _check_indicators(cls, indicators: str) -> str:
        if not re.fullmatch("[0-9a-z #]{2}", indicators):
            raise ValueError('must be two characters, with # for a blank, as in "4#"')
        return indicators

    @field_validator("subfields")
    @classmethod
    def _check_subfields(cls, subfields: dict[str, str]) -> dict[str, str]:
        if not subfields:
            raise ValueError("must have a subfield")
        for code, text in subfields.items():
            if not re.fullmatch("[0-9a-z]", code) or not text.isprintable():
                raise ValueError(f"{code!r} must be one small letter or digit, with one line of text")
            if unknown := set(_PLACEHOLDER.findall(text)) - set(PLACEHOLDERS):
                raise ValueError(f"{{{min(unknown)}}} is none of {{{'}, {'.join(PLACEHOLDERS)}}}")
        return subfields


STANDARD = (
    HoldingsField(tag="856", indicators="41", subfields={"3": "{first} to {last}", "u": "{url}"}),
    HoldingsField(tag="866", indicators="#0", subfields={"a": "{years}", "z": "Digitised issues: {issues}"}),
)


def needs_url(mapping: Iterable[HoldingsField]) -> bool:
    return any("{url}" in text for field in mapping for text in field.subfields.values())


def fields(
    mapping: Iterable[HoldingsField], lccn: str, dates: Sequence[date], site_url: str | None
) -> list[Field]:
    """Return a title's holdings fields.

    `dates` has one for each issue, in order. A title without issues has no holdings.
    """
    if not dates:
        return []
    values = {
        "url": f"{site_url}{title_id(lccn)}",
        "lccn": lccn,
        "first": dates[0].isoformat(),
        "last": dates[-1].isoformat(),
        "years": _years(dates),
        "issues": str(len(dates)),
    }
    return [
        Field(
            field.tag,
            Indicators(*field.indicators.replace("#", " ")),
            [
                Subfield(code, _PLACEHOLDER.sub(lambda match: values[match[1]], text))
                for code, text in field.subfields.items()
            ],
        )
        for field in mapping
    ]


def _years(dates: Iterable[date]) -> str:
    """Write the years as in 1859-1861,1865, where a comma marks a gap."""
    years = enumerate(sorted({day.year for day in dates}))
    runs = ([year for _, year in run] for _, run in groupby(years, key=lambda pair: pair[1] - pair[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
