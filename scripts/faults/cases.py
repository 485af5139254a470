"""The commands that are broken, the places where they write, and what they must leave there.

The graph is small, and the budgets are so tiny that it goes through the external sort and is
counted in several pieces, as a huge one would.
"""

import json
import random
import shutil
import uuid
from pathlib import Path
from typing import NamedTuple

import fsspec
from drivers import Finding

import hopscope
from hopscope.cli.main import APPLICATION

NODES, ARCS, CHANGED_ARCS = 2000, 24_000, 200
COUNTING = "--method ull --max-hops 5 --memory 1500K --work-dir {work} -o {output}"
EDITS = "--add-edges {inputs}/added.tsv --remove-edges {inputs}/removed.tsv"
VARYING_KEYS = ("seconds", "exchanged_bytes")


class Case(NamedTuple):
    line: str
    output: str

    @property
    def command(self):
        return self.line.split()[0]

    def words(self, inputs, place):
        output = f"{place.outputs}/{self.output}"
        words = [w.format(inputs=inputs, work=place.work, output=output) for w in self.line.split()]
        options = APPLICATION.commands[self.command].params
        if "--work-dir" in words and any("--resume" in option.opts for option in options):
            words.append("--resume")
        return [*words, "--threads=2", "--json"]  # the threads decide how a .hop is partitioned

    def figures(self, printed):
        """What the command printed, as far as a fault must not change it."""
        if self.command not in ("anf", "rank"):  # the others report on what they did themselves
            return None
        return {key: value for key, value in json.loads(printed).items() if key not in VARYING_KEYS}


CASES = [
    Case(f"anf {{inputs}}/web.tsv {COUNTING}", "nodes.csv"),
    Case("anf {inputs}/web.tsv --method ull --max-hops 5 --memory 1500K -o {output}", "n.parquet"),
    # The two above spend most of their time on loading. This one spends it between checkpoints.
    Case(f"anf {{inputs}}/web.vnm {COUNTING} --runs 5", "runs.csv"),
    Case(f"rank {{inputs}}/web.tsv {COUNTING}", "ranks.csv"),
    Case("compress {inputs}/web.tsv {output} --memory 1500K --work-dir {work}", "web.vnm"),
    Case("convert {inputs}/web.tsv {output} --memory 1500K --work-dir {work}", "web.hop"),
    Case("convert {inputs}/web.vnm {output}", "web.tsv.gz"),
    Case(f"update {{output}} {EDITS}", "updated.vnm"),
    Case(f"update {{output}} {EDITS} --compact", "compacted.vnm"),
]


def write_inputs(folder, seed):
    hopscope.generate("web", output=folder / "web.tsv", nodes=NODES, arcs=ARCS, seed=seed)
    hopscope.compress(folder / "web.tsv", folder / "web.vnm")
    lines = [line for line in (folder / "web.tsv").read_text().splitlines() if "://" in line]
    removed = random.Random(seed).sample(lines, CHANGED_ARCS)
    added = [f"{line}?new" for line in removed]
    for name, some in ("removed.tsv", removed), ("added.tsv", added):
        (folder / name).write_text("\n".join(some) + "\n")


class Place:
    """Empty folders for one case's output, work and temporary files. The first two may be on S3."""

    def __init__(self, folder, temporary, bucket=None):
        self.temporary, self.is_local = temporary, bucket is None
        self._root = str(folder / "case") if self.is_local else f"s3://{bucket}/{uuid.uuid4().hex}"
        self.outputs, self.work = f"{self._root}/out", f"{self._root}/work"
        if self.is_local:
            shutil.rmtree(self._root, ignore_errors=True)
            Path(self.outputs).mkdir(parents=True)

    def prepare(self, case, inputs):
        if case.command == "update":
            shutil.copy(inputs / "web.vnm", f"{self.outputs}/{case.output}")

    def output(self, case):
        """The bytes of the output, by their path in it. A `.hop` is many files."""
        store, path = self._open(f"{self.outputs}/{case.output}")
        return {name.removeprefix(path): store.cat_file(name) for name in store.find(path)}

    def check_nothing_is_left(self, case, has_live_ray):
        store, root = self._open(self._root)
        output = f"{root}/out/{case.output}"
        # SeaweedFS goes on listing a folder after its last object has been deleted.
        found = store.find(root, withdirs=self.is_local, detail=True)
        left = [
            name
            for name, details in found.items()
            if name.rstrip("/") not in (root, f"{root}/out", f"{root}/work")
            and not f"{name}/".startswith(f"{output}/")
            and (self.is_local or details["type"] == "file")
        ]
        left += [
            str(path)
            for path in self.temporary.iterdir()
            if not (has_live_ray and path.name.startswith("hs-"))
        ]
        if left:
            raise Finding(f"Files are left over: {left}")

    def _open(self, url):
        return fsspec.url_to_fs(url, **({} if self.is_local else {"use_listings_cache": False}))
