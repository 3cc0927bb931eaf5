"""Sort a page's words into lines of text, by language."""

from collections import defaultdict
from itertools import groupby
from operator import attrgetter

from turbohtml import Element, Node

from ndnp.codes import language_code
from ndnp.problems import Problem, warning

DEFAULT_LANGUAGE = "eng"


def texts(
    root: Element, strings: list[Element], words: list[str], file: str, problems: list[Problem]
) -> dict[str, str]:
    """Words joined by spaces, and lines by newlines. An empty word is left out."""
    languages = _Languages()
    words_are_tagged = root.select_one("[LANG][CONTENT], [language][CONTENT]") is not None
    lines = defaultdict(list)
    end = 0
    for line, run in groupby(map(attrgetter("parent"), strings)):
        start, end = end, end + len(list(run))
        if words_are_tagged:
            shares: dict[str, list[str]] = {}
            for at in range(start, end):
                shares.setdefault(languages.of(strings[at]), []).append(words[at])
        else:
            shares = {languages.of(line): words[start:end]}
        for language, share in shares.items():
            if text := " ".join(filter(None, share)):
                lines[language].append(text)
    if languages.unknown:
        problems.append(_unknown(sorted(languages.unknown), file))
    return {language: "\n".join(found) for language, found in lines.items()}


class _Languages:
    """An element is in the language that it names, or else in its parent's."""

    def __init__(self) -> None:
        self.unknown: set[str] = set()
        self._found: dict[Element, str] = {}

    def of(self, node: Node | None) -> str:
        if not isinstance(node, Element):
            return DEFAULT_LANGUAGE
        if (language := self._found.get(node)) is None:
            tag = node.attr("LANG") or node.attr("language")
            language = self._found[node] = (tag and self._code(tag)) or self.of(node.parent)
        return language

    def _code(self, tag: str) -> str | None:
        code = language_code(tag)
        if code is None and not tag.isspace():
            self.unknown.add(tag)
        return code


def _unknown(tags: list[str], file: str) -> Problem:
    named = ", ".join(repr(tag[:40]) for tag in tags[:5]) + (" and others" if tags[5:] else "")
    cause = f"no language is known by {named}: such text is filed with the text around it, or as English"
    remedy = "It can still be searched. To file it rightly, give the ALTO a code such as de, deu or ger."
    return warning("unknown-language", cause, remedy, file)
