"""Redis without persistence, on the server's core."""

from __future__ import annotations

import socket
import subprocess
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from harness import BUILD, free_port, run, wait_until
from rig import ON_SERVER_CORE

KEYS_PER_COMMAND = 1000


def command(*words: bytes) -> bytes:
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words)


def in_commands(head: Sequence[bytes], keys: Sequence[bytes], *after_key: bytes) -> bytes:
    groups = (keys[at : at + KEYS_PER_COMMAND] for at in range(0, len(keys), KEYS_PER_COMMAND))
    return b"".join(
        command(*head, *(word for key in group for word in (key, *after_key))) for group in groups
    )


class Redis:
    def __init__(self, folder: Path, module: Path | None) -> None:
        self.port = free_port()
        options = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", folder]
        options += ["--loadmodule", module.resolve()] if module else []
        self.process = subprocess.Popen(
            [*ON_SERVER_CORE, "redis-server", *map(str, options)], stdout=subprocess.DEVNULL
        )
        wait_until(lambda: self.ask("PING") == "PONG" or self.process.poll() is not None)
        assert self.process.poll() is None, "redis-server did not start"

    def close(self) -> None:
        self.process.terminate()
        self.process.wait()

    def ask(self, *words: object) -> str:
        return run("redis-cli", "-p", self.port, *words, status=None).stdout.strip()

    def pipe(self, commands: bytes) -> float:
        """The seconds that it takes over these commands, all sent without waiting."""
        with socket.create_connection(("127.0.0.1", self.port)) as connection:
            sender = threading.Thread(target=connection.sendall, args=[commands + command(b"PING")])
            start = time.perf_counter()
            sender.start()
            tail = b"\n"
            while not tail.endswith(b"+PONG\r\n"):
                tail = tail[-8:] + connection.recv(1 << 20)
                assert b"\n-" not in tail, tail
            sender.join()
            return time.perf_counter() - start

    def ping_us(self) -> float:
        return float(run(BUILD / "bench" / "bench_ping", self.port).stdout)


class Pfadd:
    def __init__(self, redis: Redis, keys: Sequence[bytes]) -> None:
        self.redis, self.count, self.distinct = redis, len(keys), len(set(keys))
        self.commands = in_commands([b"PFADD", b"hll"], keys)

    def __call__(self) -> float:
        self.redis.ask("DEL", "hll")
        seconds = self.redis.pipe(self.commands)
        assert abs(int(self.redis.ask("PFCOUNT", "hll")) / self.distinct - 1) < 0.05
        return self.count / seconds


class CmsIncrby:
    def __init__(self, redis: Redis, keys: Sequence[bytes]) -> None:
        self.redis, self.count = redis, len(keys)
        self.commands = in_commands([b"CMS.INCRBY", b"cms"], keys, b"1")

    def __call__(self) -> float:
        self.redis.ask("DEL", "cms")
        self.redis.ask("CMS.INITBYDIM", "cms", 16384, 5)
        seconds = self.redis.pipe(self.commands)
        assert int(self.redis.ask("CMS.INFO", "cms").split()[-1]) == self.count
        return self.count / seconds


class TopkAdd:
    """With as many top keys and buckets as a default sketch, and RedisBloom's own decay."""

    def __init__(self, redis: Redis, keys: Sequence[bytes]) -> None:
        self.redis, self.count = redis, len(keys)
        self.commands = in_commands([b"TOPK.ADD", b"topk"], keys)

    def __call__(self) -> float:
        self.redis.ask("DEL", "topk")
        self.redis.ask("TOPK.RESERVE", "topk", 100, 16384, 5, 0.9)
        seconds = self.redis.pipe(self.commands)
        assert len(self.redis.ask("TOPK.LIST", "topk").split()) == 100
        return self.count / seconds
