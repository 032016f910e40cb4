"""A sketch in big integers, written from docs/formats.md, to say what counters should be."""

from __future__ import annotations

import ctypes
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

MASK = (1 << 64) - 1

_library = ctypes.CDLL("libxxhash.so.0")
_library.XXH3_64bits_withSeed.restype = ctypes.c_uint64


def xxh3(data: bytes, seed: int = 0) -> int:
    size = ctypes.c_size_t(len(data))
    return int(_library.XXH3_64bits_withSeed(data, size, ctypes.c_uint64(seed)))


def draws_from(seed: int) -> Iterator[int]:
    for step in itertools.count(1):
        mixed = seed + step * 0x9E3779B97F4A7C15 & MASK
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            mixed = (mixed ^ mixed >> shift) * factor & MASK
        yield mixed


def id_of(key: bytes, seed: int) -> int:
    canonical = key.isdigit() and b"%d" % int(key) == key and int(key) <= MASK
    return int(key) if canonical else xxh3(key, seed)


def expected_rows(
    updates: Iterable[tuple[object, int]],
    width: int = 16384,
    depth: int = 5,
    seed: int = 0,
    field: str = "m61",
) -> list[list[int]]:
    """The counters after these updates, each a key and a delta."""
    bits = int(field[1:])
    prime, half = (1 << bits) - 1, 1 << bits - 1
    draws = draws_from(seed)
    fold = next(draws) >> 4
    candidates = (draw >> 3 if bits == 61 else draw + (next(draws) >> 39 << 64) for draw in draws)
    elements = (element for element in candidates if element != prime)
    polynomials = [tuple(itertools.islice(elements, 4)) for _ in range(depth)]

    totals: Counter[int] = Counter()
    for key, delta in updates:
        totals[id_of(key if isinstance(key, bytes) else str(key).encode(), seed)] += delta

    rows = [[0] * width for _ in polynomials]
    for key_id, total in totals.items():
        x = key_id if bits == 89 else (key_id + (key_id >> 60) * fold) % half
        for row, (a0, a1, a2, a3) in zip(rows, polynomials, strict=True):
            negative, position = divmod((((a3 * x + a2) * x + a1) * x + a0) % prime + 1, half)
            row[width * position // half] += -total if negative else total
    return rows
