import random

import pytest

from hopscope.storage.labels.table import TextIndex
from hopscope.storage.native.arrow import to_texts


@pytest.mark.parametrize("ascending", [True, False])
def test_few_and_many_texts_are_found_as_a_dictionary_finds_them(ascending):
    draw = random.Random(0)
    words = {"".join(draw.choices("aZ7é\uffee😀", k=draw.randint(1, 6))) for _ in range(9000)}
    texts = sorted(words, key=str.encode)
    if not ascending:
        draw.shuffle(texts)
    index, places = TextIndex(to_texts(texts), ascending), {t: i for i, t in enumerate(texts)}
    for count in [*[3] * 30, 0, 2000]:
        sought = [*draw.sample(texts, count), "", "😀" * 7, "aa!"]
        assert index.find(to_texts(sought)).tolist() == [places.get(t, -1) for t in sought]
