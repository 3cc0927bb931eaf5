"""Cutting a stream into pieces that one statement, request or transaction can take."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from math import inf
from typing import TypeVar

T = TypeVar("T")


def chunks(items: Iterable[T], size: int = 500) -> Iterator[list[T]]:
    """Yield lists of `size` items. Every database accepts a statement about the default number of rows."""
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def weighed_chunks(
    items: Iterable[T], weigh: Callable[[T], int], heaviest: int, size: float = inf
) -> Iterator[list[T]]:
    """An item that is too heavy even by itself goes alone."""
    chunk: list[T] = []
    total = 0
    for item in items:
        weight = weigh(item)
        if chunk and total + weight > heaviest:
            yield chunk
            chunk, total = [], 0
        chunk.append(item)
        total += weight
        if len(chunk) >= size:
            yield chunk
            chunk, total = [], 0
    if chunk:
        yield chunk
