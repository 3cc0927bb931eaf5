"""A few lines of ALTO, written and read."""

import json
from dataclasses import replace
from itertools import count
from xml.sax.saxutils import quoteattr

from ndnp.alto import ReadingOptions, compiled, read_alto
from ndnp.problems import IngestError


def tag(name, *children, **attributes):
    """An attribute of None is left out."""
    written = "".join(
        f" {key}={quoteattr(str(value))}" for key, value in attributes.items() if value is not None
    )
    return f"<{name}{written}>{''.join(children)}</{name}>"


def word(content, at=1, **attributes):
    return tag("String", **{"CONTENT": content, "HPOS": at, "VPOS": 2, "WIDTH": 3, "HEIGHT": 4} | attributes)


def box(at=1):
    return (str(at), "2", "3", "4")


def line(*words, **attributes):
    return tag("TextLine", "<SP/>".join(words), **attributes)


def block(*lines, **attributes):
    return tag("TextBlock", *lines, **attributes)


def page(*blocks, **attributes):
    return tag("Page", *blocks, **{"WIDTH": 600, "HEIGHT": 900} | attributes)


def alto(*pages):
    return tag("alto", tag("Layout", *pages))


def one_line(*words):
    return alto(page(block(line(*words))))


def outcome(data, options, languages=(), image_size=None):
    """What the reader gives, or the problems with which it refuses."""
    try:
        return read_alto(data, "0001.xml", options, languages, image_size)
    except IngestError as failure:
        return failure.problems


def read(source, languages=(), image_size=None, **options):
    """By both readers, which must agree. The coordinates are parsed, with each box a tuple."""
    data = source if isinstance(source, bytes) else source.encode()
    result = outcome(data, ReadingOptions(native_reader=False, **options), languages, image_size)
    if compiled.is_built():
        assert outcome(data, ReadingOptions(native_reader=True, **options), languages, image_size) == result
    if isinstance(result, tuple):
        raise IngestError(*result)
    coordinates = json.loads(result.coordinates)
    coordinates["coords"] = {key: list(map(tuple, boxes)) for key, boxes in coordinates["coords"].items()}
    return replace(result, coordinates=coordinates)


def lines(text, **attributes):
    """A page of `text`, whose words are numbered from 1. A word that ends in ~ has a HYP in its place."""
    places = count(1)

    def string(content):
        return word(content.removesuffix("~"), next(places)) + '<HYP CONTENT="-"/>' * content.endswith("~")

    return alto(page(block(*(line(*map(string, one.split())) for one in text.split("\n")), **attributes)))


def warnings(result):
    assert not any(problem.is_error for problem in result.problems)
    return [problem.code for problem in result.problems]
