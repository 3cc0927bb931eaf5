"""How long work tells whoever is watching how far it has come."""

from collections.abc import Callable

Progress = Callable[[str, int, int | None], None]
"""Called with what is being done, how many are done, and of how many if that is known."""


def unwatched(task: str, done: int, total: int | None) -> None:
    """For work that nobody watches."""
