"""Release 1.0 beside today's build: streams to give both, and what it means to answer alike."""

from __future__ import annotations

import json
import random
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from harness import RELEASE, Daemon, Fleet, Reply, run, wait_until

OLD_SKETCHD = RELEASE / "bin" / "sketchd"
OLD_SKETCHCTL = RELEASE / "bin" / "sketchctl"

Updates = list[tuple[str, int]]

KEY_LIST = re.compile(r'(?<="top":\[)\{.*\}(?=\])|(?<="changes":\[)\{.*\}(?=\])')
KEY_COUNT = re.compile(r'\{"key":"(?:[^"\\]|\\.)*"[^}]*\}')
HEAVY = [("heavy", 9_000_000), ("7777777", -8_000_000)]


def _few(dice: random.Random) -> Updates:
    keys = ["alice", "größe", 'a "b" \\', "=1+1", "0", "42", "042", str(2**64 - 1), "x" * 1024]
    return [(dice.choice(keys), dice.randint(-50, 300)) for _ in range(300)]


def _hundreds(dice: random.Random) -> Updates:
    return [(f"k{dice.randrange(1500)}", 1) for _ in range(4000)]


def _integers(dice: random.Random) -> Updates:
    return [(str(dice.getrandbits(dice.choice((12, 40, 64)))), 1) for _ in range(20_000)]


def _skewed(dice: random.Random) -> Updates:
    ranks = (int(2 ** dice.uniform(0, 20)) for _ in range(30_000))
    return [(f"w{rank}" if rank % 3 else str(rank), dice.randint(-3, 20)) for rank in ranks]


def _cancelling(dice: random.Random) -> Updates:
    added = [(f"c{number}", dice.randint(1, 10_000)) for number in range(9000)]
    return added + [("left", 77)] + [(key, -delta) for key, delta in added]


STREAMS: dict[str, Callable[[random.Random], Updates]] = {
    "few": _few,
    "hundreds": _hundreds,
    "integers": _integers,
    "skewed": _skewed,
    "cancelling": _cancelling,
}


def stream(kind: str, seed: int = 0) -> Updates:
    """With the keys of HEAVY in its middle, which any top list must find."""
    updates = STREAMS[kind](random.Random(seed))
    middle = len(updates) // 2
    return updates[:middle] + HEAVY + updates[middle:]


def as_json(updates: Updates) -> list[dict[str, Any]]:
    return [{"key": key, "delta": delta} for key, delta in updates]


def probes(updates: Updates) -> list[str]:
    """Keys to ask for: the most frequent, some of every age, and some that never came."""
    frequent = [key for key, _ in Counter(key for key, _ in updates).most_common(10)]
    spread = [key for key, _ in updates[:: len(updates) // 20 + 1]]
    return list(dict.fromkeys([*frequent, *spread, *dict(HEAVY), "absent", "123456789"]))


def start_old(fleet: Fleet, *options: object) -> Daemon:
    return fleet.start(*options, program=OLD_SKETCHD)


def old_ctl(*words: object, stdin: bytes | str = b"") -> str:
    return run(OLD_SKETCHCTL, *words, stdin=stdin).stdout


def listed(answer: str) -> dict[str, str]:
    """The entries of an answer's top list or changes, as they are spelled, by key."""
    found = KEY_LIST.search(answer)
    entries = KEY_COUNT.findall(found[0]) if found else []
    return {json.loads(entry)["key"]: entry for entry in entries}


def assert_alike(old: str, new: str) -> None:
    """The same bytes, but for memory_bytes and for which keys a list has found."""

    def fixed(answer: str) -> list[str]:
        answer = re.sub(r'(?<="memory_bytes":)\d+', "", KEY_LIST.sub("", answer))
        return re.findall(r".{1,100}", answer, re.DOTALL)  # in pieces, for a readable failure

    assert fixed(new) == fixed(old)
    theirs, ours = listed(old), listed(new)
    both = theirs.keys() & ours.keys()
    assert {key: ours[key] for key in both} == {key: theirs[key] for key in both}
    sizes = [abs(json.loads(entry)["estimate"]) for entry in ours.values()]
    assert sizes == sorted(sizes, reverse=True)


@dataclass
class Twins:
    """Two daemons that must answer alike."""

    old: Daemon
    new: Daemon

    def ask(self, method: str, path: str, body: object = None, status: int = 200) -> str:
        """Today's answer."""
        old, new = (daemon.request(method, path, body) for daemon in (self.old, self.new))
        return self._judge(path, old, new, status)

    def get(self, path: str) -> str:
        """Asks again if a window moved between the two answers."""

        def attempt() -> tuple[Reply, Reply] | None:
            old, new = self.old.request("GET", path), self.new.request("GET", path)
            moved = b'"from"' in old.body and self.old.request("GET", path).body != old.body
            return None if moved else (old, new)

        answers = wait_until(attempt, path)
        assert answers
        return self._judge(path, *answers, 200)

    @staticmethod
    def _judge(path: str, old: Reply, new: Reply, status: int) -> str:
        assert (old.status, new.status) == (status, status), (path, old.body, new.body)
        assert new.headers["Content-Type"] == old.headers["Content-Type"]
        assert_alike(old.body.decode(), new.body.decode())
        return new.body.decode()

    def create(self, name: str, **params: object) -> None:
        self.ask("PUT", f"/v1/sketches/{name}", params, status=201)

    def update(self, name: str, updates: Updates) -> None:
        self.ask("POST", f"/v1/sketches/{name}/updates", as_json(updates))

    def count(self, name: str, keys: list[str], query: str = "") -> str:
        asked = "&".join(f"key={quote(key)}" for key in keys)
        return self.get(f"/v1/sketches/{name}/count?{asked}&{query}".rstrip("&"))

    def top(self, name: str, k: int) -> list[str]:
        """Today's keys, each of which has the count that 1.0 gives it."""
        entries = listed(self.get(f"/v1/sketches/{name}/top?k={k}"))
        if entries:
            assert KEY_COUNT.findall(self.count(name, list(entries))) == list(entries.values())
        return list(entries)

    def query_all(self, name: str, updates: Updates) -> list[str]:
        """Makes every kind of query of one sketch, and returns today's top keys."""
        path = f"/v1/sketches/{name}"
        shape = json.loads(self.get(path))
        self.get(f"{path}/counters")
        for query in ("", "confidence=0.5", "confidence=0.999999"):
            self.get(f"{path}/f2?{query}")
            self.count(name, probes(updates), query)
        if shape["window"]:
            self.get(f"{path}/history")
        return self.top(name, min(shape["top"], 20)) if shape["top"] else []
