"""Real text: Debian's dict-gcide."""

import gzip
from pathlib import Path

GCIDE = Path("/usr/share/dictd/gcide.dict.dz")


def dictionary_words() -> bytes:
    """Its runs of A-Za-z, lower-cased, one a line."""
    text = gzip.decompress(GCIDE.read_bytes()).lower()
    letters = bytes(code if bytes([code]).islower() else ord(" ") for code in range(256))
    return b"\n".join(text.translate(letters).split()) + b"\n"
