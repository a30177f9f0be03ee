"""Results kept on disk, so that long benchmarks can be interrupted and resumed."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
CACHE = ROOT / "benchmarks" / "cache"


def digest(*parts):
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


class Store:
    """A mapping from keys to JSON values, one line each in a file that several processes may append to."""

    def __init__(self, name):
        self._path, self._values = CACHE / f"{name}.jsonl", {}
        for line in self._path.read_text().splitlines() if self._path.exists() else []:
            with suppress(ValueError):  # a blank line, or one that an interruption cut short
                key, self._values[key] = json.loads(line)

    def get(self, key):
        return self._values.get(key)

    def put(self, key, value):
        self._values[key] = value
        CACHE.mkdir(exist_ok=True)
        with self._path.open("a") as file:
            file.write("\n" + json.dumps([key, value]))
        return value

    def fetch(self, key, compute):
        return self._values[key] if key in self._values else self.put(key, compute())


store = cache(Store)
