"""A day's access log with a flood in it, and the true counts to hold answers against."""

from __future__ import annotations

import itertools
import random
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

DAY_S = 86_400
SLOT_S = 600
MIDNIGHT_S = 1_741_132_800  # 2025-03-05 UTC
FLOOD = range(MIDNIGHT_S + 86 * SLOT_S, MIDNIGHT_S + 89 * SLOT_S)  # 14:20 to 14:50
FLOODERS = ("203.0.113.7", "203.0.113.8", "198.51.100.23")
AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0",
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 Chrome/130.0 Safari/537.36",
    "curl/8.5.0",
)


@dataclass
class AccessLog:
    """About so many lines, a tenth of them the flood's. Reading them fills in `counts`."""

    size: int
    clients: int
    counts: dict[int, Counter[str]] = field(default_factory=dict)  # by the slot's first second

    def lines(self) -> Iterator[str]:
        dice = random.Random(19)
        tails = [
            f'"GET /item/{dice.randrange(10**6)} HTTP/1.1" 200 {dice.randrange(10**5)} '
            f'"https://example.com/" "{dice.choice(AGENTS)}"\n'
            for _ in range(1024)
        ]
        usual = [f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(self.clients)]
        weights = list(itertools.accumulate(1 / (rank + 20) for rank in range(self.clients)))
        for slot in range(MIDNIGHT_S, MIDNIGHT_S + DAY_S, SLOT_S):
            clients = dice.choices(usual, cum_weights=weights, k=self.size * 9 // 10 // 144)
            if slot in FLOOD:
                clients += dice.choices(FLOODERS, k=self.size // 10 // 3)
                dice.shuffle(clients)
            self.counts[slot] = Counter(clients)
            stamps = [
                time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(slot + second))
                for second in range(SLOT_S)
            ]
            for i, client in enumerate(clients):
                yield f"{client} - - [{stamps[i * SLOT_S // len(clients)]}] {tails[i % 1024]}"

    def flood(self) -> Counter[str]:
        return sum((counts for slot, counts in self.counts.items() if slot in FLOOD), Counter())
