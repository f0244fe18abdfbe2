"""Stretches of time, each with its start and without its end."""

from collections.abc import Iterable

Span = tuple[int, int]


def united(spans: Iterable[Span]) -> list[Span]:
    """The same time, in order and with no overlap."""
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        elif start < end:
            joined.append((start, end))
    return joined


def without(spans: Iterable[Span], removed: Iterable[Span]) -> list[Span]:
    cuts = united(removed)
    left = []
    for start, end in united(spans):
        for cut_start, cut_end in cuts:
            if cut_start < end and cut_end > start:
                left.append((start, cut_start))
                start = cut_end
        left.append((start, end))
    return united(left)


def shared_ns(first: list[Span], second: list[Span]) -> int:
    """The time that is in both. Neither may overlap itself."""
    overlaps = (min(one[1], other[1]) - max(one[0], other[0]) for one in first for other in second)
    return sum(overlap for overlap in overlaps if overlap > 0)
