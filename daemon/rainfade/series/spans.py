"""Spans of minutes, [start, end)."""

from collections.abc import Iterable

import numpy as np

from rainfade.propagation.arrays import Bools

Span = tuple[int, int]


def joined(spans: Iterable[Span]) -> list[Span]:
    """Return the same minutes as the fewest spans, in order."""
    result: list[Span] = []
    for start, end in sorted(span for span in spans if span[0] < span[1]):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result


def hull(spans: Iterable[Span]) -> Span:
    """Return the shortest span that holds them all."""
    starts, ends = zip(*spans, strict=True)
    return min(starts), max(ends)


def within(spans: Iterable[Span], start: int, end: int) -> Bools:
    """Say for each minute of [start, end) whether it lies in one of the spans."""
    mask = np.zeros(end - start, bool)
    for first, last in spans:
        mask[max(first - start, 0) : max(last - start, 0)] = True
    return mask


def span_of(mask: Bools, start: int) -> list[Span]:
    """Return the span from the first True to the last, or none."""
    places = np.flatnonzero(mask)
    return [(start + int(places[0]), start + int(places[-1]) + 1)] if len(places) else []
