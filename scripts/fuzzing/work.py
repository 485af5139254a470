"""The target for a work directory: a released version's unfinished runs, resumed."""

import contextlib
import functools
import json
import sys

import mutations
import numpy as np
import xxhash
from stored import RELEASED
from target import Target

import hopscope

CHECKPOINT, HEAD = "checkpoint.json", ("magic", "version", "checksum")


class Work(Target):
    """Damage must not change the result, unless the checksums are recomputed to match it."""

    def __init__(self, resealed):
        self.resealed = resealed

    def samples(self):
        folders = sorted((RELEASED / "work/runs").iterdir())
        return [{file.name: file.read_bytes() for file in sorted(f.iterdir())} for f in folders]

    def mutated(self, parts, rng):
        if rng.random() < 0.4:
            return {**parts, CHECKPOINT: mutations.structure(parts[CHECKPOINT], rng)}
        return super().mutated(parts, rng)

    def files(self, parts, rng):
        if self.resealed:
            with contextlib.suppress(ValueError, TypeError, AttributeError, RecursionError):
                parts = {**parts, CHECKPOINT: resealed(parts)}
        return {f"work/hopscope-{0:016}/{name}": content for name, content in parts.items()}

    def use(self, path):
        checkpoint = next(path.glob(f"*/{CHECKPOINT}")).read_bytes()
        method = next((name for name in ("fm", "exact") if name.encode() in checkpoint), "ull")
        graph, options, wanted = question(method)
        with np.errstate(all="ignore"):  # a resealed sum may be any float
            found = hopscope.anf(graph, **options, work_dir=path, resume=True)
        assert self.resealed or found.pairs == wanted.pairs


@functools.cache
def question(method):
    sys.path += [str(RELEASED.parent), str(RELEASED / "work")]
    from test_released_runs import CASES

    graph, options = hopscope.load(CASES[method].arcs), {**CASES[method].options, "threads": 1}
    return graph, options, hopscope.anf(graph, **options)


def resealed(parts):
    record = json.loads(parts[CHECKPOINT])
    with contextlib.suppress(LookupError, TypeError):
        for blob in (b for chain in record["chains"][1] for link in chain for b in link[3:]):
            blob[1:] = len(parts[blob[0]]), xxhash.xxh3_64_hexdigest(parts[blob[0]])
    body = {key: value for key, value in record.items() if key not in HEAD}
    checksum = xxhash.xxh3_64_hexdigest(json.dumps(body).encode())
    return json.dumps({**record, "checksum": checksum}).encode()
