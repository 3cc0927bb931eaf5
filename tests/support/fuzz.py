"""Seeded ALTO, sound and damaged, on which the two readers must agree.

To run it for ten minutes: python -m tests.support.fuzz 600
"""

import random
import sys
import time
from collections import Counter
from itertools import count

from ndnp import xml
from ndnp.alto import ReadingOptions, compiled
from tests.support.alto import outcome

WORDS = (
    *(
        "the",
        "rail",
        "road",
        "well",
        "known",
        "rail-",
        "well-",
        "-",
        "a dele=",
        "con¬",
        "Haus⸗",
        "und",
        "Häuſer",
        "ﬁne",
    ),
    *("Brown's", "(U.S.A.)", "$1,000.50", "a_b"),
    *(
        "",
        " ",
        " a  b ",
        "x\u00ad",
        "Ko\u0364nig",
        "東京都",
        "東",
        "ไ",
        "צײַ־",
        "Hawaiʻi",
        "\u200f",
        "dele\u00ad",
        "gation",
        "«Москва»",
        "\u00a0",
        "a\u2003b",
        "a\x85",
        "\x7f",
    ),
    *(
        "a&amp;b",
        "a&quot;b",
        "a\\b",
        "&#233;",
        "&#x1F4F0;",
        "a&#10;b",
        "a\r\nb",
        "a\tb",
        "...",
        "a'b>",
        "\ufffd",
    ),
)
ODD_NUMBERS = (
    "",
    "-3",
    "-0",
    "+3",
    "007",
    ".5",
    "5.",
    ".",
    "1e2",
    "2.5e-002",
    "1e0001",
    "1e999",
    "-1e308",
    "1e",
    "+.0",
    "1.0.0",
    " 7",
    "1.2.3",
    "1,5",
    "nan",
    "inf",
    "9" * 21,
    "&#49;",
    "٣",
)
TAGS = ("en", "ger", "fr", "sv", "xx", "", " ", "de-AT", "x" * 70)
DAMAGE = (
    *"<>&;\"'=/! :-#\0\x0b\t\r\n\x7f\x85é\ufffe\uffff\ufeff",
    *("<!--", "-->", "<!-- a -->", "<!---->", "<!--a--->", "]]>", "<![CDATA[a]]>", "<?a b?>", "<?xml ?>"),
    *("&amp;", "&nbsp;", "&#0;", "&#x0B;", "&#xD800;", "&#xFFFE;", "&#x110000;", "&#X41;", "&#+65;", "&#;"),
    *("<SP/>", "<HYP/>", "<a:HYP/>", "<hyp/>", "<a/>", "<a>", "</a>", "<a:b:c/>", "<Page/>", "<xmlns:a/>"),
    *(
        '<String CONTENT="in"/>',
        '<string CONTENT="no"/>',
        "<!DOCTYPE a>",
        "a:",
        "xml",
        "<script/>",
        "<template>",
    ),
    *(' LANG="de"', ' lang="de"', ' CONTENT="b"', ' content="b"', ' HPOS="1"', ' SUBS_TYPE="hyppart1"'),
    *(
        ' xmlns=""',
        ' xmlns:a=""',
        ' xmlns:b="u"',
        ' a:x="1"',
        ' b:x="1"',
        ' a:x="1" b:x="2"',
        ' xml:lang="de"',
    ),
    *(' a:LANG="de"', ' xmlns:xml="u"', ' xmlns:xmlns="u"', ' xmlns:c="http://www.w3.org/2000/xmlns/"'),
    ' xmlns="http://www.w3.org/XML/1998/namespace"',
)


def generated(draw):
    prefix = draw.choice(["", "", "", "a:"])
    oddness = draw.choice([0, 0, 0, 0.02])

    def number():
        if draw.random() < oddness:
            return draw.choice([None, *ODD_NUMBERS])
        return draw.choice(["{}", "{}.0", "{}.25"]).format(draw.randrange(-20, 650))

    def element(name, children="", **attributes):
        if draw.random() < 0.1:
            attributes[draw.choice(["LANG", "language"])] = draw.choice(TAGS)
        given = [f' {key}="{value}"' for key, value in attributes.items() if value is not None]
        start = prefix + name + "".join(draw.sample(given, len(given)))
        return f"<{start}>{children}</{prefix}{name}>" if children else f"<{start}/>"

    def some(make, most):
        return draw.choice(["", "\n ", " text "]).join(make() for _ in range(draw.randint(0, most)))

    def string():
        written = element(
            "String",
            string() if draw.random() < 0.03 else "",
            CONTENT=draw.choice([None, *WORDS]),
            WC=draw.choice([None, "", "1", "0.37", "0.9", "95", number()]),
            SUBS_TYPE=draw.choice([None, None, None, "HypPart1", "HypPart2", "Abbreviation"]),
            SUBS_CONTENT=draw.choice([None, None, draw.choice(WORDS)]),
            **{side: number() for side in ("HPOS", "VPOS", "WIDTH", "HEIGHT")},
        )
        return written + some(lambda: element(draw.choice(["SP", "SP", "HYP", "Shape"])), 2)

    def block():
        return element("TextBlock", some(lambda: element("TextLine", some(string, 4)), 4))

    pages = [
        element("Page", some(block, 3), WIDTH=number(), HEIGHT=900) for _ in range(draw.choice([1, 1, 2]))
    ]
    namespaces = {"xmlns": draw.choice([None, "urn:alto"]), "xmlns:a": "u"}
    return draw.choice(["", '<?xml version="1.0"?>\n']) + element("alto", "".join(pages), **namespaces)


def mutated(source, draw):
    for _ in range(draw.choice([1, 1, 1, 2, 4])):
        at = draw.randrange(len(source) + 1)
        if draw.random() < 0.6:  # Between tags or attributes, damage more often leaves the file readable.
            mark = draw.choice('>"')
            at = source.find(mark, at) + 1
        gained = draw.choice([draw.choice(DAMAGE)] * 4 + ["", source[draw.randrange(at + 1) :][:30]])
        source = source[:at] + gained + source[at + draw.choice([0, 0, 0, 1, 2, 9]) :]
    return source


def compare(seed, source=None):
    """Returns who read the file: `compiled`, `python`, or nobody, if it was `refused`."""
    draw = random.Random(seed)
    source = source or generated(draw)
    data = (mutated(source, draw) if seed % 4 else source).encode()
    join, modernise = draw.random() < 0.8, draw.random() < 0.8
    languages = draw.choice([(), ("ger",), ("eng", "ger", "swe")])
    python, native = (outcome(data, ReadingOptions(join, modernise, on), languages) for on in (False, True))
    assert native == python, f"seed {seed}: {data[:5000]!r}"
    if isinstance(python, tuple):
        return "refused"
    return "compiled" if compiled.scan(xml.to_utf8(data, "0001.xml")) else "python"


if __name__ == "__main__":
    assert compiled.is_built()
    end, first = time.monotonic() + float(sys.argv[1]), random.randrange(2**40)
    readers = Counter()
    for seed in count(first):
        readers[compare(seed)] += 1
        if time.monotonic() > end:
            break
    print(f"No difference in {readers.total():,} files from seed {first}: {dict(readers)}")
