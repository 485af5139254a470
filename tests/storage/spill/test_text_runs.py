"""The external sort of texts, against Python's own sort."""

import random

import numpy as np
import pytest

from hopscope import RunError
from hopscope.storage.native.arrow import to_texts
from hopscope.storage.spill import labels as spooling
from hopscope.storage.spill.sorted_runs import Scratch
from hopscope.storage.spill.text_runs import (
    TaggedTexts,
    merge_texts,
    sort_texts,
    text_cuts,
    text_ranges,
    write_text_run,
)

SHAPES = {
    "short": lambda rng, run: "".join(rng.choices("a\0é\uffff\U0010ffff", k=rng.randint(1, 5))),
    "prefixes of each other": lambda rng, run: "a" * rng.randint(1, 600),
    "alike beyond a sample": lambda rng, run: "é" * 127 + "x" + f"é{rng.randrange(500)}",
    "a few very long": lambda rng, run: str(rng.randrange(99)) * rng.choice([1] * 30 + [2000]),
    "one text": lambda rng, run: "same",
    "disjoint runs": lambda rng, run: f"{run}/{rng.randrange(500)}",
}


def written(scratch, texts, tags):
    distinct, places = sort_texts([to_texts(texts[:7]), to_texts(texts[7:])], np.uint8(tags))
    assert distinct.texts.take(places).to_pylist() == texts
    return write_text_run(scratch, distinct)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("ranges", "buffer_bytes"), [(1, 1), (7, 3000), (1000, 1 << 20)])
def test_ranges_merge_to_the_sorted_distinct_texts(tmp_path, shape, ranges, buffer_bytes):
    rng, scratch, wanted = random.Random(1), Scratch(str(tmp_path)), {}
    lists = [[SHAPES[shape](rng, run) for _ in range(n)] for run, n in enumerate([400, 1, 90, 200])]
    runs = []
    for texts in lists:
        tags = rng.choices([1, 2], k=len(texts))
        runs.append(written(scratch, texts, tags))
        for text, tag in zip(texts, tags, strict=True):
            wanted[text] = wanted.get(text, 0) | tag

    found, by_run = [], [[] for _ in runs]
    for text_range in text_ranges(runs, text_cuts(runs, ranges)):
        for (texts, tags), places, counts in merge_texts(scratch, text_range, buffer_bytes):
            found += zip(texts.to_pylist(), tags.tolist(), strict=True)
            for own, some in zip(by_run, np.split(places, np.cumsum(counts)[:-1]), strict=True):
                own += texts.take(some).to_pylist()
    assert found == sorted(wanted.items(), key=lambda item: item[0].encode())
    assert by_run == [sorted(set(texts), key=str.encode) for texts in lists]


def test_a_range_that_cannot_be_cut_is_merged_within_its_buffer(tmp_path):
    scratch, texts = Scratch(str(tmp_path)), [f"{'p' * 300}{i:04}" for i in range(3000)]
    runs = [written(scratch, texts[i::3], [1] * 1000) for i in range(3)]
    assert sum(len(sample) for run in runs for sample in run.samples) < 304 * 3000 / 4
    ranges = text_ranges(runs, text_cuts(runs, 50))
    sizes = [len(step.places) for each in ranges for step in merge_texts(scratch, each, 30_000)]
    assert sum(sizes) == 3000 and 304 * max(sizes) < 2 * 30_000


def test_cuts_are_even_though_most_texts_are_of_one_site(tmp_path):
    rng, scratch = random.Random(2), Scratch(str(tmp_path))
    texts = [f"{rng.choice('abbbbbbbbc')}.org/{rng.random()}" for _ in range(8000)]
    runs = [written(scratch, texts[i::4], [1] * 2000) for i in range(4)]
    ranges = text_ranges(runs, text_cuts(runs, 8))
    sizes = [sum(len(step.places) for step in merge_texts(scratch, r, 1 << 20)) for r in ranges]
    assert len(sizes) == 8 and max(sizes) < 1100


def test_a_damaged_run_is_an_error(tmp_path):
    scratch = Scratch(str(tmp_path))
    run = written(scratch, [f"text {i}" for i in range(99)], [1] * 99)
    path = tmp_path / run.extent.name
    path.write_bytes(path.read_bytes().replace(b"text 50", b"text 5o"))
    with pytest.raises(RunError, match="missing or damaged"):
        list(merge_texts(scratch, next(text_ranges([run], [])), 100))


def test_pages_are_bounded_in_labels_and_in_bytes(monkeypatch):
    monkeypatch.setattr(spooling, "PAGE", 10)
    monkeypatch.setattr(spooling, "PAGE_BYTES", 100)
    texts = [f"a{i:02}" for i in range(20)] + [f"b{i}" * 25 for i in range(4)] + ["c" * 999, "d"]
    tags = np.arange(len(texts), dtype=np.uint8)
    cuts = [slice(0, 3), slice(3, 3), slice(3, 23), slice(23, None)]
    pieces = [TaggedTexts(to_texts(texts)[cut], tags[cut]) for cut in cuts]
    labels = spooling.SpooledTexts(spooling.Spool(None), pieces)
    assert labels.bounds == [0, 10, 20, 22, 24, 25, 26]
    assert labels.column().to_pylist() == texts and labels.tags(2).tolist() == [20, 21]
