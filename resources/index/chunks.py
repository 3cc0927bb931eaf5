"""Cuts a stream into writes of a bounded size."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def chunks(items: Iterable[T], most: int, size: Callable[[T], int] = lambda _: 1) -> Iterator[list[T]]:
    """Lists whose sizes add up to at most `most`. An item that is larger goes alone."""
    chunk: list[T] = []
    total = 0
    for item in items:
        weight = size(item)
        if chunk and total + weight > most:
            yield chunk
            chunk, total = [], 0
        chunk.append(item)
        total += weight
    if chunk:
        yield chunk
