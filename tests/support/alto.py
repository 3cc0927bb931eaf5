"""A few lines of ALTO, written and read."""

from xml.sax.saxutils import quoteattr

from ndnp.alto import read_alto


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


def read(source, join_hyphens=True):
    return read_alto(
        source if isinstance(source, bytes) else source.encode(), "0001.xml", join_hyphens=join_hyphens
    )


def warnings(result):
    assert not any(problem.is_error for problem in result.problems)
    return [problem.code for problem in result.problems]
