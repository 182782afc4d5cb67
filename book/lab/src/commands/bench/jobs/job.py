"""Builds, encodes, indexes and drops many small objects."""

import json
import sys


def one_round(seed: int, count: int) -> int:
    """Returns a checksum of the round's work."""
    rows = [
        {"id": i, "name": f"item-{i * seed}", "tags": [str(i % 97), "x" * (i % 40)]}
        for i in range(count)
    ]
    decoded = json.loads(json.dumps(rows))
    index: dict[str, list[tuple[int, str]]] = {}
    for row in decoded:
        index.setdefault(row["tags"][0], []).append((row["id"], row["name"].upper()))
    words = sorted(name for group in index.values() for _, name in group)
    return len(" ".join(words).split("-")) + len(index)


print(sum(one_round(seed, 60_000 // int(sys.argv[1])) for seed in range(1, 4)))
