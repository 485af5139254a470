import gzip

import pytest
from reading import arcs_of, read, write

import hopscope
from hopscope import HopscopeWarning, InputError

EDGES = "1 2\n2 10\n"


@pytest.mark.parametrize(
    "text",
    [
        "1\tZoé\n2\tLee, Ann\n10\tBob\n",
        "10\tBob\t7\n2\tLee, Ann\t1\n1\tZoé\t3\n99\tother\t1\n",
        "1 Zoé\n2 Lee, Ann\n10 Bob\n",
        '# names\nId,Kind,Label\n1,x,Zoé\n2,x,"Lee, Ann"\n10,x,Bob\n',
        "name;id\nZoé;1\nLee, Ann;2\nBob;10\n",
        "Zoé\t1\nLee, Ann\t2\nBob\t10\n",
        "number|who\n1|Zoé\n2|Lee, Ann\n10|Bob\n",
    ],
)
def test_names_change_what_is_shown_and_not_the_order(tmp_path, text):
    graph = read(tmp_path, EDGES, labels=write(tmp_path, text, "names"))
    assert graph.labels.to_pylist() == ["Zoé", "Lee, Ann", "Bob"]
    assert arcs_of(graph.without_nodes(["Bob"])) == {("Zoé", "Lee, Ann")}
    plain = hopscope.load(tmp_path / "graph.txt")
    assert (graph._stored.labels.keys(0, 3) == plain._stored.labels.keys(0, 3)).all()


def test_names_from_a_folder_of_parts_or_a_mapping(tmp_path):
    write(tmp_path, gzip.compress(b"1\tcom.a\n2\tcom.b\n"), "vertices/part-0.txt.gz")
    write(tmp_path, gzip.compress(b"10\torg.c\n"), "vertices/part-1.txt.gz")
    for names in (tmp_path / "vertices", {1: "com.a", 2: "com.b", "10": "org.c"}):
        assert read(tmp_path, EDGES, labels=names).labels.to_pylist() == ["com.a", "com.b", "org.c"]


def test_missing_and_shared_names_leave_each_node_its_own(tmp_path):
    with pytest.warns(HopscopeWarning) as caught:
        graph = read(tmp_path, EDGES, labels=write(tmp_path, "1,Ann\n2,Ann\n", "names"))
    assert graph.labels.to_pylist() == ["Ann (1)", "Ann (2)", "10"]
    assert len(caught) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,a\n1,b\n2,c\n", 'names node "1" both "a" and "b"'),
        ("1,a\n2\n", "line 2: expected an id and a name"),
        ("1,a\n2,Lee, Ann\n", "line 2"),
        ("7,a\n", "names none"),
    ],
)
def test_a_bad_file_of_names_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, EDGES, labels=write(tmp_path, text, "names"))
