"""How long to wait before trying again."""

_MOST_DOUBLINGS = 64


def pause(failures: int, first: float, longest: float) -> float:
    """The seconds to wait after so many failures in a row: `first`, doubling each time up to `longest`."""
    doublings = min(max(failures - 1, 0), _MOST_DOUBLINGS)
    return min(first * 2.0**doublings, longest)
