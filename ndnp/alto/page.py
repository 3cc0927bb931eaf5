"""Read an ALTO file into text and coordinates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import orjson

from ndnp import unspaced, xml
from ndnp.alto import compiled, document, hyphens, languages, size, stretches, wordlists
from ndnp.alto.hyphens import Wording
from ndnp.alto.keys import keys_in_every_spelling
from ndnp.alto.layout import Layout
from ndnp.alto.scan import Scan
from ndnp.alto.size import PageSize
from ndnp.alto.splits import SOFT_HYPHEN
from ndnp.letters import beyond_ascii, modern, visible
from ndnp.problems import IngestError, Problem, error, warning

# Several times the densest broadsheet. It bounds the keys, of which Japanese has eight a character.
MAX_CHARACTERS = 500_000


@dataclass(frozen=True, slots=True)
class ReadingOptions:
    join_hyphens: bool = True
    modern_letters: bool = True
    native_reader: bool = True
    """Use the compiled reader, if it is built. The result is the same."""


@dataclass(frozen=True, slots=True)
class PageText:
    texts: dict[str, str]
    """The text in each language, by its MARC code. A page without words has none."""
    coordinates: bytes
    """The content of coordinates.json."""
    words: int
    confidence: float | None
    """The mean of the words' confidences, from 0 to 1, where the OCR gives any."""
    score: float | None
    """The share of its words that are in a word list, where it has words and their language has a list."""
    problems: tuple[Problem, ...]
    """Warnings only: an error is raised."""


def read_alto(
    data: bytes,
    file: str,
    options: ReadingOptions,
    title_languages: Sequence[str] = (),
    image_size: tuple[int, int] | None = None,
) -> PageText:
    """Read one page. `file` is its name in problems, and untagged words are in a language of its title."""
    problems: list[Problem] = []
    scan, page = _scanned(xml.to_utf8(data, file), file, options, image_size, problems)
    words = scan.words
    rare = beyond_ascii(_check_length(words, file))
    soft = [] if rare.isprintable() else _make_visible(words)
    is_unspaced = unspaced.occurs_in(rare)
    codes = languages.of_words(words, scan.tags, title_languages, file, problems)
    chief = languages.chief(codes)
    layout = Layout(scan, *page.limits)

    wording = Wording(words, words)
    if options.join_hyphens:
        wording = hyphens.joined(scan, words, codes, chief, layout, soft)
        _check_length(wording.written, file)
    texts = languages.texts(wording.written, codes, scan.line_ends)
    count = sum(text.count(" ") + text.count("\n") + 1 for text in texts.values())
    score = wordlists.score({code: text for code, text in texts.items() if code in chief}, scan)
    if is_unspaced:
        texts = {code: unspaced.closed_up(text) for code, text in texts.items()}
    texts = _with_other_readings(texts, wording, codes)
    if options.modern_letters:
        texts = {code: modern(text) for code, text in texts.items()}

    keys = partial(keys_in_every_spelling, options.modern_letters)
    placed = ((word, at) for word, places in wording.also for at in places if layout.box(at))
    more = [(key, scan.sides(at)) for word, at in placed for key in keys(word)]
    if is_unspaced:
        more += stretches.across_words(wording.found, layout)
    boxes, unplaced = scan.boxes(wording.found, keys, more, *page.limits)
    problems += _about_boxes(scan, page, unplaced, len(words), file, any_filed=boxes != b"{}")
    coordinates = {"width": page.width, "height": page.height, "coords": orjson.Fragment(boxes)}
    return PageText(texts, orjson.dumps(coordinates), count, scan.confidence, score, tuple(problems))


def _make_visible(words: list[str]) -> list[int]:
    """Drop the words' invisible marks in place, and return the places of those that keep a soft hyphen."""
    hidden = [at for at, word in enumerate(words) if not word.isprintable()]
    for at in hidden:
        words[at] = visible(words[at]) or words[at]
    return [at for at in hidden if SOFT_HYPHEN in words[at]]


def _scanned(
    utf8: bytes, file: str, options: ReadingOptions, image: tuple[int, int] | None, problems: list[Problem]
) -> tuple[Scan, PageSize]:
    document.check_values(utf8, file)
    scan = compiled.scan(utf8) if options.native_reader else None
    if scan and (page := size.given(scan)):
        return scan, page
    alto = document.parse(utf8, file, problems)
    scan = scan or Scan(alto)
    return scan, size.given(scan) or size.inferred(alto, image)


def _check_length(words: Iterable[str], file: str) -> str:
    """Refuse a page with too much text, and return its words run together."""
    if len(together := "".join(words)) > MAX_CHARACTERS:
        cause = f"holds more than {MAX_CHARACTERS:,} characters of text"
        remedy = "No real page comes near this limit. Check that the file holds one page, and replace it."
        raise IngestError(error("past-limit", cause, remedy, file))
    return together


def _with_other_readings(texts: dict[str, str], wording: Wording, codes: list[str]) -> dict[str, str]:
    """Add the other readings of doubtful splits, since the index is made from the text alone.

    They go on a last line, where they break no phrase.
    """
    others = defaultdict(list)
    for word, places in wording.also:
        others[codes[places[0]]].append(word)
    return texts | {
        code: f"{texts.get(code, '')}\n{' '.join(last)}".lstrip() for code, last in others.items()
    }


def _about_boxes(
    scan: Scan, page: PageSize, unplaced: int, words: int, file: str, *, any_filed: bool
) -> Iterator[Problem]:
    if unplaced:
        cause = f"no position on the page is given for {unplaced:,} of its {words:,} words"
        remedy = "They can be searched, but not highlighted. Ask the supplier for ALTO with word positions."
        yield warning("missing-boxes", cause, remedy, file)
    if not any_filed:
        return
    if (pages := len(scan.page_sizes)) > 1:
        cause = f"holds {pages} pages, which are read as one with the size of the first"
        remedy = "All their words can be searched. For true highlights, give each page a file of its own."
        yield warning("several-pages", cause, remedy, file)
    if page.width is None:
        remedy = "Its words can be searched, but not highlighted. Give its Page a WIDTH and a HEIGHT."
        yield warning("missing-page-size", "does not give the page's size", remedy, file)
    elif page.guessed_from:
        cause = f"does not give the page's size, so that of {page.guessed_from} is used"
        remedy = "If highlights miss their words, give its Page a WIDTH and a HEIGHT."
        yield warning("missing-page-size", cause, remedy, file)
