"""The other ways in which a document's words may be typed, which both indexes take with its text.

A site's analysers cannot be changed, and know nothing of vowel points, okinas or Chinese words. So each line
that has such a word is indexed a second time, after the text, in the form in which a search also seeks it.
"""

from ndnp import unspaced
from ndnp.letters import modern, plain, unaccented, with_each_okina

# It is all white space, and so is in no word and is no word.
_SEPARATOR = "\n\u2029\n"

# Elsewhere an apostrophe between vowels is nearly always a misreading.
_WRITE_OKINAS = {"Hawaiian", "Maori", "Rarotongan", "Samoan", "Tahitian", "Tongan"}


def of_phrase(phrase: str) -> list[str]:
    """Return what a search seeks: the phrase as it was typed, in modern letters, and at its plainest."""
    return list(dict.fromkeys((phrase, modern(phrase), _plainest(modern(phrase), apostrophes=True))))


def of_page(text: str, languages: list[str]) -> list[str]:
    """Return the lines to add to a page's text. `languages` are the names of its title's."""
    apostrophes = not _WRITE_OKINAS.isdisjoint(languages)
    if text.isascii() and not apostrophes:
        return []
    if (plainest := _plainest(text, apostrophes=apostrophes)) == text:
        return []
    lines = zip(text.split("\n"), plainest.split("\n"), strict=True)
    # A site's own form seeks only what was typed, so these are for its readers.
    typed = [*with_each_okina(text, apostrophes=apostrophes), *unspaced.seams(text)]
    return [other for line, other in lines if other != line] + typed


def of_title(text: str) -> list[str]:
    """Return the lines to add to a title's text. MARC writes accents loose, and Solr folds no loose one."""
    others = (
        spelling
        for line in text.split("\n")
        for spelling in (
            modern(line),
            *(_plainest(form(line), apostrophes=True) for form in (modern, unaccented)),
        )
        if spelling != line
    )
    return list(dict.fromkeys(others))


def appended(text: str, others: list[str]) -> str:
    """Return a text as it is indexed."""
    text = text.replace(_SEPARATOR, "\n")
    return text + _SEPARATOR + "\n".join(others) if others else text


def parted(text: str) -> tuple[str, str]:
    """Return an indexed text without its other spellings, and then those."""
    own, _, others = text.partition(_SEPARATOR)
    return own, others


def _plainest(text: str, *, apostrophes: bool) -> str:
    return unspaced.spaced_out(plain(text, apostrophes=apostrophes))
