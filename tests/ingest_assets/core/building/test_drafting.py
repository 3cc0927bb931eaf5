from datetime import date
from pathlib import Path

import pytest

from ingest_assets.core.building.drafting import Group, date_fields, with_typed
from ingest_assets.core.building.items import Item
from ingest_assets.core.building.sources import Kind, Source

DAY, OTHER = "1900-01-01", "1900-01-08"


def group(*names, pages=1, day=None):
    items = [Item(name, Source(name, Path(name), Kind.PDF, pages)) for name in names]
    return Group(items, day and date.fromisoformat(day))


@pytest.mark.parametrize(
    ("shown", "typed", "dates"),
    [
        ([group("a"), group("b"), group("c")], ["", DAY, ""], {"b": DAY, "c": DAY}),
        ([group("a"), group("b"), group("c")], [DAY, OTHER, ""], {"a": DAY, "b": OTHER, "c": OTHER}),
        ([group("x/a"), group("y/b")], [DAY, ""], {"x/a": DAY}),
        ([group("a", pages=4), group("b")], [DAY, ""], {"a": DAY}),
        ([group("a"), group("b", pages=4)], [DAY, ""], {"a": DAY}),
        ([group("a"), group("b", day=OTHER)], [DAY, ""], {"a": DAY}),
        ([group("a", "b", day=DAY)], [OTHER], {"a": OTHER, "b": OTHER}),
        ([group("a", "b", day=DAY)], [DAY], {}),
    ],
)
def test_what_a_form_gives(shown, typed, dates):
    assert with_typed({}, zip(date_fields(shown), typed, strict=True)) == dates


def test_an_emptied_date_is_forgotten_and_one_not_shown_is_kept():
    (field,) = date_fields([group("a", day=DAY)])
    assert with_typed({"a": DAY, "b": OTHER}, [(field, "")]) == {"b": OTHER}
