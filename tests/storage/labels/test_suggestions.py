"""What a user is told of a label that the graph does not have."""

import random

import pytest

import hopscope
from hopscope.storage.labels.suggestions import near_labels

PACKAGES = [("apt", "liblzma5"), ("dpkg", "liblzma5"), ("dpkg", "libc6"), ("liblzma5", "libc6")]


@pytest.mark.parametrize("typed", ["liblzma", "LibLZMA5", "libzlma5", "lzma"])
@pytest.mark.parametrize("stored", [None, "g.hop", "g.vnm"])
def test_an_unknown_label_suggests_near_ones(tmp_path, typed, stored):
    graph = PACKAGES if stored is None else tmp_path / stored
    if stored:
        (hopscope.convert if stored == "g.hop" else hopscope.compress)(PACKAGES, graph)
    with pytest.raises(hopscope.InputError, match='Did you mean "liblzma5"\\?'):
        hopscope.links(graph, typed)
    with pytest.raises(hopscope.InputError, match='Did you mean "liblzma5"\\?'):
        hopscope.load(graph, without_nodes=[typed])


@pytest.mark.parametrize(("graph", "typed"), [(PACKAGES, "python"), ([(10, 11)], "12")])
def test_nothing_is_suggested_if_nothing_is_near(graph, typed):
    with pytest.raises(hopscope.InputError, match=r"\.\nCorrect the label"):
        hopscope.links(graph, typed)


def test_one_slip_in_a_url_is_found_among_thousands_like_it():
    labels, draw = hopscope.generate("web", nodes=5000)._stored.labels, random.Random(0)
    for url in draw.sample(labels.take().to_pylist(), 10):
        at = draw.randrange(len(url))
        assert near_labels(labels, f"{url[:at]}~{url[at:]}")[0] == url


@pytest.mark.parametrize(("command", "flag"), [("anf", "--targets"), ("pagerank", "--personalize")])
def test_a_label_in_place_of_a_file_says_how_to_give_one_node(cli, tmp_path, command, flag):
    hopscope.convert(PACKAGES, graph := tmp_path / "g.tsv")
    refused = cli(command, graph, flag, "liblzma5")
    assert refused.returncode == 2 and f"echo liblzma5 | hopscope ... {flag} -" in refused.stderr
    assert cli(command, graph, flag, "-", input="liblzma5\n").returncode == 0
