import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hopscope import HopscopeWarning, InputError
from hopscope.storage.formats.reader import ReadOptions
from hopscope.storage.formats.side_files.sets import named_scenarios, named_sets
from hopscope.storage.labels.table import Labels
from hopscope.storage.native.arrow import to_texts

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

NUMBERS = Labels(range(10))
WORDS = Labels(to_texts(["#tag", "Smith, J", "id", "é"]))


@pytest.fixture
def read(tmp_path):
    def read(given, labels=NUMBERS, reader=named_sets, **options):
        if isinstance(given, str | bytes):
            (tmp_path / "f.csv").write_bytes(given.encode() if isinstance(given, str) else given)
            given = tmp_path / "f.csv"
        found = reader(labels, given, ReadOptions(**options))
        return {name: members.tolist() for name, members in found.items()}

    return read


@pytest.mark.parametrize(
    "given",
    [
        "1,a\n2,a\n2,b\n1,a\n",
        "node,set\n1,a\n2,a\n2,b",
        "movie\tgenre\r\n1\ta\r\n2\ta\r\n2\tb\r\n",
        '\ufeff"1";"a"\n\n2 ; a\n2;b;\n',
        "1 a\n# a remark\n2   a\n#remark\n2 b\n",
        "My sets\n\nset|node\na|1\na|2\nb|2\n",
        "a,1\na,2\nb,2\n",
        ",node,set\n0,1.0,a\n1,2.0,a\n2,2.0,b\n",
        ",movie,genre\n0,1,a\n1,2,a\n2,2,b\n",
        "Id,Weight,Group\n1,3,a\n2,4,a\n2,5,b\n",
        "sep=;\n1;a\n2;a\n2;b\n".encode("utf-16"),
        [(1, "a"), ("2", "a"), (2, "b")],
        {"b": [2], "a": {1, 2}},
        pa.table({"0": [1, 2, 2], "1": ["a", "a", "b"]}),
    ],
)
def test_sets_are_read_in_any_form(read, given):
    assert list(read(given).items()) == [("a", [1, 2]), ("b", [2])]


@pytest.mark.parametrize(
    "given",
    [
        "s,1,2\ns,3,4\nt u,2,1\n",
        "scenario\tsource\ttarget\ns\t1\t2\ns\t3\t4\nt u\t2\t1\n",
        "to,from,why\n2,1,s\n4,3,s\n1,2,t u\n",
        '1 2 s\n3 4 s\n2 1 "t u"\n',
        {"s": [(3, 4), (1, 2)], "t u": [(2, 1)]},
    ],
)
def test_scenarios_are_read_in_any_form(read, given):
    assert read(given, reader=named_scenarios) == {"s": [[1, 2], [3, 4]], "t u": [[2, 1]]}


def test_numbered_sets_go_by_the_header_and_else_by_position(read):
    assert read("community,node\n1,5\n1,6\n") == {"1": [5, 6]}
    assert read("1,5\n2,5\n") == {"5": [1, 2]}


def test_labels_may_look_like_anything(read):
    assert read('id,x\n#tag,x\n"Smith, J",x\né,x\n'.encode("cp1252"), WORDS) == {"x": [0, 1, 2, 3]}
    assert read("id,x\né,y\n", WORDS) == {"x": [2], "y": [3]}
    assert read("Smith, J;a, b\n", WORDS) == {"a, b": [1]}


def test_labels_that_look_like_headings_do_not_hide_the_rows_above(read):
    labels = Labels(to_texts(["a", "from", "to"]))
    found = read("x,a,to\ny,from,to\n", labels, named_scenarios)
    assert found == {"x": [[0, 2]], "y": [[1, 2]]}
    assert read("scenario,from,to\ny,a,to\n", labels, named_scenarios) == {"y": [[0, 2]]}


def test_parquet(read, tmp_path):
    pq.write_table(pa.table({"set": ["x", "x"], "node": ["#tag", "Smith, J"]}), tmp_path / "s.pq")
    assert read(tmp_path / "s.pq", WORDS) == {"x": [0, 1]}


def test_a_first_row_that_may_be_a_mistyped_label_is_not_dropped_in_silence(read):
    with pytest.warns(HopscopeWarning, match='line 1 is taken for a header.* "Film"'):
        assert read("Film,Sorte\né,x\n", WORDS) == {"x": [3]}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("1,a\n77,a\n", 'line 2: the graph has no node "77"'),
        ("77,b\n1,a\n", 'line 1: the graph has no node "77"'),
        ("x,a\n1,a\n", 'line 1: the graph has no node "x"'),
        ("movie,genre\nx,a\ny,b\n", 'line 2: the graph has no node "x"'),
        ("1,a\n2\n", "line 2: expected a node and the name of its set"),
        ("1\n2\n", "line 1: expected a node and the name of its set"),
        ("1,a\n,b\n", "line 2: expected"),
        ("1,a\n2,b,c\n3,a\n", "line 2: expected .*\n.*needs quotes"),
        ("node,set\n", "lists nothing"),
        ("", "lists nothing"),
    ],
)
def test_bad_rows_are_named(read, given, message):
    with pytest.raises(InputError, match=message):
        read(given)


def test_names_that_differ_only_in_their_spelling_get_a_warning(read):
    with pytest.warns(HopscopeWarning, match='"Sci Fi" and "sci.*fi" are kept apart'):
        assert len(read("1,Sci Fi\n2,sci\xa0fi\n")) == 2


def test_bad_rows_can_be_skipped(read):
    with pytest.warns(HopscopeWarning, match="Skipped 2 bad lines"):
        assert read("1,a\n77,a\n2\n", skip_bad_lines=True) == {"a": [1]}
