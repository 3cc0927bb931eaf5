"""The names of months and weekdays in a title's languages, from the Unicode CLDR, as OCR may spell them."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache

_SHORTEST, _SHORTEST_TO_MEND = 3, 5


@dataclass(frozen=True, eq=False)
class Names:
    months: Mapping[str, set[int]]
    weekdays: Mapping[str, set[int]]

    def month(self, word: str) -> int | None:
        """Return 1 for January."""
        return _look_up(self.months, word)

    def weekday(self, word: str) -> int | None:
        """Return 0 for Monday."""
        return _look_up(self.weekdays, word)


@cache
def names(languages: tuple[str, ...]) -> Names:
    """Return the names in these MARC languages and in English, which many other papers used for the post."""
    from babel import Locale, UnknownLocaleError

    months = [("Sept", 9)]
    weekdays: list[tuple[str, int]] = []
    for code in ("en", *languages):
        with suppress(UnknownLocaleError, ValueError):
            locale = Locale.parse(code)
            for use in "format", "stand-alone":
                for width in "wide", "abbreviated":
                    months += ((name, value) for value, name in locale.months[use][width].items())
                weekdays += ((name, value) for value, name in locale.days[use]["wide"].items())
    return Names(_table(months), _table(weekdays))


def _table(named: Iterable[tuple[str, int]]) -> dict[str, set[int]]:
    table = defaultdict(set)
    for name, value in named:
        # The longest word stands for a name such as "de març" or "segunda-feira".
        word = max(_plain(name).replace("-", " ").replace("’", " ").replace(".", "").split(), key=len)
        if len(word) >= _SHORTEST:
            for spelling in _spellings(word):
                table[spelling].add(value)
    return dict(table)


def _look_up(table: Mapping[str, set[int]], word: str) -> int | None:
    """A spelling that could be either of two names is neither."""
    for spelling in _read_spellings(word):
        if values := table.get(spelling):
            return min(values) if len(values) == 1 else None
    return None


@lru_cache(maxsize=10_000)
def _read_spellings(word: str) -> tuple[str, ...]:
    return tuple(_spellings(_plain(word)))


def _spellings(word: str) -> Iterator[str]:
    """Yield the word and then, if it is long enough to be sure of, the word with each letter in doubt."""
    yield word
    if len(word) >= _SHORTEST_TO_MEND:
        yield from (f"{word[:at]}?{word[at + 1 :]}" for at in range(len(word)))


def _plain(word: str) -> str:
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
