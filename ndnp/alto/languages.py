"""Decide each word's language, and sort a page's words into lines of text by it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise

from ndnp.alto import wordlists
from ndnp.alto.scan import Tags
from ndnp.codes import language_code
from ndnp.problems import Problem, warning

DEFAULT_LANGUAGE = "eng"

# MARC's codes for several languages, an undetermined one and none.
NO_LANGUAGE = {"mul", "und", "zxx"}
# Text in one language has fewer of its words than this in the list of another.
_LEAST_FIT = 0.4
# Engines give stray words all sorts of languages, and a list costs up to 40 MB.
_LEAST_SHARE = 0.1


def of_words(
    words: list[str],
    tags: list[tuple[int, Tags]],
    of_title: Sequence[str],
    file: str,
    problems: list[Problem],
) -> list[str]:
    """Return each word's language: the nearest that the file names and we know, or else its title's."""
    unknown: set[str] = set()
    codes = {named: _nearest(named, unknown) for named in {named for _, named in tags}}
    if unknown:
        problems.append(_unknown(sorted(unknown), file))
    spans = pairwise([*(start for start, _ in tags), len(words)])
    runs = [(codes[named], start, end) for (_, named), (start, end) in zip(tags, spans, strict=True)]
    untagged = chain.from_iterable(words[start:end] for code, start, end in runs if code is None)
    otherwise = best_fit(untagged, of_title) if None in codes.values() else DEFAULT_LANGUAGE
    languages = []
    for code, start, end in runs:
        languages += [code or otherwise] * (end - start)
    return languages


def chief(languages: list[str]) -> set[str]:
    """Return the languages that a fair share of the page's words are in."""
    if _is_one(languages):
        return {languages[0]}
    return {code for code, words in Counter(languages).items() if words >= _LEAST_SHARE * len(languages)}


def texts(words: list[str], languages: list[str], line_ends: list[int]) -> dict[str, str]:
    """Return the text in each language, with its words joined by spaces and its lines by newlines."""
    spans = pairwise([0, *line_ends])
    if _is_one(languages):
        every = [" ".join(filter(None, words[start:end])) for start, end in spans]
        return {languages[0]: "\n".join(filter(None, every))}
    lines = defaultdict(list)
    for start, end in spans:
        shares = defaultdict(list)
        for code, word in zip(languages[start:end], words[start:end], strict=True):
            if word:
                shares[code].append(word)
        for code, share in shares.items():
            lines[code].append(" ".join(share))
    return {language: "\n".join(found) for language, found in lines.items()}


def _is_one(languages: list[str]) -> bool:
    return bool(languages) and languages.count(languages[0]) == len(languages)


def _nearest(tags: Tags, unknown: set[str]) -> str | None:
    for tag in tags:
        if code := language_code(tag):
            return code
        if not tag.isspace():
            unknown.add(tag)
    return None


def best_fit(untagged: Iterable[str], of_title: Sequence[str]) -> str:
    """Return the language of the title whose list has most of these words.

    Words that fit no list are taken to be in a language that has none. English wins a tie.
    """
    codes = {code for tag in of_title if (code := language_code(tag))} - NO_LANGUAGE
    candidates = sorted(codes, key=lambda code: (code != DEFAULT_LANGUAGE, code)) or [DEFAULT_LANGUAGE]
    if len(candidates) == 1:
        return candidates[0]
    words = wordlists.vocabulary(" ".join(untagged))
    return max(
        candidates,
        key=lambda code: wordlists.known(words, code) if code in wordlists.LISTS else _LEAST_FIT * len(words),
    )


def _unknown(tags: list[str], file: str) -> Problem:
    named = ", ".join(repr(tag[:40]) for tag in tags[:5]) + (" and others" if tags[5:] else "")
    cause = f"no language is known by {named}: such text takes the language around it, or its title's"
    remedy = "It can still be searched. To file it rightly, give the ALTO a code such as de, deu or ger."
    return warning("unknown-language", cause, remedy, file)
