"""Text as people export it: odd headers, long delimiters, decoration and doubtful labels."""

import random
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reading import arcs_of, both_ways, nodes_of, pairs, read, summary, write

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

WORDS = [("ann", "bob"), ("bob", "cy"), ("cy", "ann"), ("ann", "di"), ("di", "bob"), ("cy", "di")]
NAMES = [(f"{x.title()} Lee", f"{y.title()} Lee") for x, y in WORDS]
NUMBERS = [("1", "2"), ("2", "3"), ("3", "1"), ("1", "4"), ("4", "2"), ("3", "4")]


def lines(form, arcs):
    return "".join(form.format(x, y, i) + "\n" for i, (x, y) in enumerate(arcs))


def doubted(tmp_path, text, message, **options):
    with pytest.warns(HopscopeWarning, match=message):
        return read(tmp_path, text, **options)


@pytest.mark.parametrize(
    ("top", "form", "arcs"),
    [
        ("#protein1 protein2\n", "{} {}", WORDS),
        ("# made by hand\n#gene_a\tgene_b\tscore\n", "{}\t{}\t0.{}", WORDS),
        ("#node1,node2,\n", "{},{},", WORDS),
        ("#who,whom,calls\n", "{},{},{}", WORDS),
        ("# edge\tnode A\tnode B\n", "9{2}\t{0}\t{1}", NUMBERS),
        ("0,1,2\n", "{},{},road", [("5", "6"), ("6", "7"), ("7", "5")]),
        ("0,1\n", "{},{}", [*WORDS, ("di", "7 seas"), ("di", "9")]),
        (",,Look,\nVertex 1,Vertex 2,Colour,Note\n", "{},{},red,x", WORDS),
        ("People,,Details\nWho,Whom,Mood\n", "{},{},glad", WORDS),
        ("Survey,2024,\nRows,6,\n,,\nWho,Whom,Calls\n", "{},{},{}", WORDS),
        ("Report\tcalls\nOwner\tme\n\nWho\tWhom\tCalls\tDay\n", "{}\t{}\t{}\tMon", WORDS),
        ("", "{}::{}::5::97830076{}", NUMBERS),
        ("from::to\n", "{}::{}", NAMES),
        ("", "{}::{}", NAMES),
        ("", "{}<SEP>{}", WORDS),
        ("", "{} -> {}", NAMES),
        ("", "{}->{}", NUMBERS),
        ("", "{} -> {}", NUMBERS),
        ("", "{} => {}", WORDS),
        ("", "({},{})", NUMBERS),
        ("# edges\n", "  [{}, {}],", NUMBERS),
        ("", "('{}', '{}')", NAMES),
        ("", "('{}', '{}', {{'weight': {}, 'kind': 'a'}})", WORDS),
        ("", "{{{} {}}}", NUMBERS),
        ("| who | whom |\n|:----|-----:|\n", "| {} | {} |", NAMES),
        ("| from | to | n |\n| --- | --- | --- |\n", "| {} | {} | {} |", NUMBERS),
        ("who   whom\n----- -----\n", "{}   {}", WORDS),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_the_arcs_are_found_among_what_surrounds_them(tmp_path, top, form, arcs, end):
    assert arcs_of(read(tmp_path, (top + lines(form, arcs)).replace("\n", end))) == set(arcs)


@pytest.mark.parametrize(
    "table",
    [
        "+-----+-----+\n| a   | b   |\n+-----+-----+\n{}+-----+-----+\n6 rows in set (0.00 sec)\n",
        "| a   | b   |\n+-----+-----+\n{}(6 rows)\n",
    ],
)
def test_a_table_that_a_database_printed(tmp_path, table):
    assert arcs_of(read(tmp_path, table.format(lines("| {} | {} |", WORDS)))) == set(WORDS)


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("std::map std::pair\nstd::set std::less\n", "std::map>std::pair std::set>std::less"),
        ("Gene::1\tGene::2\nGene::2\tDrug::7\n", "Gene::1>Gene::2 Gene::2>Drug::7"),
        ("(a),(b)\n(b),(c)\n", "(a)>(b) (b)>(c)"),
        ('"a::b"::c\nc::"d::e::"\n"f::g"::c\n', None),
    ],
)
def test_labels_keep_what_looks_like_a_delimiter_or_a_bracket(tmp_path, text, arcs):
    graph = read(tmp_path, text, delimiter=None if arcs else "::")
    assert arcs_of(graph) == pairs(arcs or "a::b>c c>d::e:: f::g>c")


@pytest.mark.parametrize("delimiter", ["%%", "\t|\t", "¦"])
def test_any_short_text_may_be_named_as_the_delimiter(tmp_path, delimiter):
    text = lines(delimiter.join(["{}", "{}"]), NAMES)
    assert arcs_of(read(tmp_path, text, delimiter=delimiter)) == set(NAMES)


@pytest.mark.parametrize("delimiter", ["", '"', "a\nb", "123456789"])
def test_an_impossible_delimiter_is_refused(tmp_path, delimiter):
    with pytest.raises(InputError, match="--delimiter must be"):
        read(tmp_path, "a,b\n", delimiter=delimiter)


def test_a_short_file_of_quoted_cells_is_split_at_its_commas(tmp_path):
    graph = read(tmp_path, '"6"" nail","Lee, A."\n"Lee, A.",big box\n')
    assert arcs_of(graph) == {('6" nail', "Lee, A."), ("Lee, A.", "big box")}


def test_a_header_after_a_mark_may_open_every_part_and_be_named(tmp_path):
    for part, arcs in enumerate([WORDS[:3], WORDS[3:]]):
        write(tmp_path, "#node1\tnode2\tn\n" + lines("{}\t{}\t{}", arcs), f"g/part-{part}")
    assert arcs_of(hopscope.load(tmp_path / "g", where="n=0")) == {WORDS[0], WORDS[3]}
    assert arcs_of(hopscope.load(tmp_path / "g", columns="node2,node1")) == {a[::-1] for a in WORDS}


def test_a_comment_that_changes_nothing_leaves_the_columns_numbered(tmp_path):
    text = "# u v w\n" + lines("{} {} {}", NUMBERS)
    assert arcs_of(read(tmp_path, text, where="3=1")) == {NUMBERS[1]}


def test_the_numbers_that_pandas_gives_its_columns_are_doubted_above_ids(tmp_path):
    text = pd.DataFrame([(int(x) + 100, int(y) + 100) for x, y in NUMBERS]).to_csv(index=False)
    assert doubted(tmp_path, text, "--header").arcs == 7
    assert read(tmp_path, text, header=True).arcs == 6


# Bad lines


def test_skipping_is_advised_only_if_nearly_all_rows_are_good(tmp_path):
    good = lines("{},{}", WORDS * 5)
    for bad, is_advised in [(2, True), (20, False)]:
        with pytest.raises(InputError, match="line 31") as refusal:
            read(tmp_path, good + "eve,\n" * bad)
        assert ("--skip-bad-lines" in str(refusal.value)) == is_advised
    with pytest.raises(InputError) as refusal:
        hopscope.load(pd.DataFrame({"from": list("abcd"), "to": ["b", None, None, None]}))
    assert "--skip-bad-lines" not in str(refusal.value)


@pytest.mark.parametrize(
    ("good", "message"), [(6, "40% of the 10 rows, so MUCH OF THE FILE"), (0, "no arcs are left")]
)
def test_a_large_loss_is_announced_loudly(tmp_path, good, message):
    text = "from,to\n" + lines("{},{}", WORDS[:good]) + "eve,\n" * 4
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(tmp_path, text, skip_bad_lines=True).arcs == good
    assert any(message in str(each.message) for each in caught)


# Doubtful labels


@pytest.mark.parametrize("marker", ["NA", "NULL", "\\N", "None", "nan"])
def test_a_missing_value_that_becomes_a_hub_is_pointed_out(tmp_path, marker):
    arcs = [(f"n{x}", f"n{x + 1}") for x in range(3000)] + [(f"n{x}", marker) for x in range(30)]
    assert doubted(tmp_path, lines("{},{}", arcs), "30 ends.*missing value").arcs == 3030
    with pytest.warns(HopscopeWarning, match="missing value"):
        hopscope.load(arcs)


def test_namibia_and_a_rare_word_are_no_missing_values(tmp_path):
    assert (
        read(tmp_path, lines("{},{}", [("NA", each) for each in ["ZA", "BW", "AO", "ZM"]])).arcs
        == 4
    )
    assert read(tmp_path, lines("{},{}", [*WORDS, ("di", "null")])).arcs == 7


@pytest.mark.parametrize("label", ["1.23457E+17", "7E+12", "4.5E+11", "1,23457E+17"])
def test_ids_that_a_spreadsheet_rounded_are_pointed_out(tmp_path, label):
    doubted(tmp_path, f"from;to\n{label};5\n5;6\n", "lost digits")


def test_ids_that_numpy_wrote_in_full_are_not_rounded(tmp_path):
    np.savetxt(tmp_path / "g", [[123456789012, 5], [5, 6], [6, 7]])
    assert "123456789012" in nodes_of(hopscope.load(tmp_path / "g"))


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("Ann\u00a0Lee", "2 labels .* differ only in an invisible space"),
        ("An\u200bn Lee", "2 labels .* differ only in an invisible space"),
        ("Eve\u202fLee", r"invisible space .* 1 label, such as \"Eve\\u202fLee\""),
    ],
)
def test_an_invisible_space_inside_a_label_is_pointed_out(tmp_path, label, message):
    graph = doubted(tmp_path, lines("{},{}", [*NAMES, ("Bob Lee", label)]), message)
    assert label in nodes_of(graph)


def test_brackets_that_stay_in_the_labels_are_pointed_out(tmp_path):
    doubted(tmp_path, lines("[{},{}],{}", WORDS), "brackets")


@pytest.mark.parametrize("place", [0, 3])
@pytest.mark.parametrize("form", ["{} {}", "{} {} {{}}", "{} {} 0.5"])
def test_an_arc_from_a_lone_comment_mark_is_pointed_out(tmp_path, form, place):
    arcs = [*WORDS[:place], ("#", "bob"), *WORDS[place:]]
    doubted(tmp_path, lines(form, arcs), f"line {place + 1} fits the columns")
    assert arcs_of(read(tmp_path, lines(form, arcs).replace("#", '"#"'))) == set(arcs)


def test_a_comment_of_one_word_is_no_arc(tmp_path):
    assert read(tmp_path, "# friends\nann bob\n# more\nbob cy\n").arcs == 2


# Other layouts


@pytest.mark.parametrize("arcs", [12, 40, 60_000])
def test_two_long_rows_are_a_transposed_list(tmp_path, arcs):
    ends = np.random.default_rng(arcs).integers(0, arcs // 2, (2, arcs))
    np.savetxt(tmp_path / "g", ends, "%d")
    with pytest.warns(HopscopeWarning, match="transposed"):
        graph = hopscope.load(tmp_path / "g")
    assert arcs_of(graph) == {(str(x), str(y)) for x, y in ends.T}


def test_rows_that_are_named_for_the_ends_are_transposed_without_doubt(tmp_path):
    sources, targets = map(",".join, zip(*WORDS, strict=True))
    assert arcs_of(read(tmp_path, f"to,{targets}\nfrom,{sources}\n")) == set(WORDS)
    assert read(tmp_path, "1,2,7,7,2020,5,1\n2,3,7,7,2020,5,2\n").arcs == 2


@pytest.mark.parametrize("nodes", [8, 2500])
@pytest.mark.parametrize("counts", ["{} {}\n", "{}\n", ""])
def test_a_list_of_nodes_before_the_links_names_them(tmp_path, nodes, counts):
    graph, first = nx.gnm_random_graph(nodes, nodes, seed=1, directed=True), nodes % 3 % 2
    text = counts.format(nodes, nodes) + "".join(f"{x + first} page {x}\n" for x in graph)
    loaded = read(tmp_path, text + "".join(f"{x + first} {y + first}\n" for x, y in graph.edges))
    assert nodes_of(loaded) == {f"page {x}" for x in graph}
    assert arcs_of(loaded) == {(f"page {x}", f"page {y}") for x, y in graph.edges}


def test_a_list_of_bare_labels_keeps_its_isolated_nodes(tmp_path):
    graph = read(tmp_path, "ann\nbob\ncy\ndi\neve\n" + lines("{},{}", WORDS))
    assert (graph.nodes, arcs_of(graph)) == (5, set(WORDS))
    assert "a list of 5 nodes" in summary(graph)


@pytest.mark.parametrize(
    ("links", "message"),
    [("1 2\n2 3\n3 9\n", "line 7: expected a link"), ("1 2\n2 3\n", "cut short")],
)
def test_links_must_agree_with_the_list_of_nodes(tmp_path, links, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "3 3\n1 a\n2 b\n3 c\n" + links)


def test_konect_keeps_the_nodes_that_it_declares(tmp_path):
    assert nodes_of(read(tmp_path, "% sym unweighted\n% 1 4 4\n2 3\n")) == set("1234")
    graph = read(tmp_path, "% bip unweighted\n% 1 2 3\n2 1\n")
    assert nodes_of(graph) == {"L1", "L2", "R1", "R2", "R3"}
    assert arcs_of(graph) == both_ways(pairs("L2>R1"))
    assert nodes_of(read(tmp_path, "% asym unweighted\n% 1 4 4\n2 30\n")) == {"2", "30"}


@pytest.mark.parametrize("blank", range(3))
def test_a_gephi_matrix_may_have_a_blank_label(tmp_path, blank):
    labels, rng = ["" if x == blank else f"n{x}" for x in range(3)], random.Random(blank)
    entries = [[rng.choice([0, 2.5]) for _ in labels] for _ in labels]
    rows = [["", *labels], *([label, *row] for label, row in zip(labels, entries, strict=True))]
    graph = doubted(tmp_path, "".join(";".join(map(str, row)) + "\n" for row in rows), "blank")
    labels[blank] = f"(unnamed {blank + 1})"
    assert nodes_of(graph) == set(labels)
    assert arcs_of(graph) == {(labels[x], labels[y]) for x, y in np.argwhere(entries)}


def test_text_that_is_partitioned_by_an_end_is_refused(tmp_path):
    write(tmp_path, "dst,since\n2,2020\n3,2021\n", "g/src=1/part-0.csv")
    with pytest.raises(InputError, match='"src" is only in the folder'):
        hopscope.load(tmp_path / "g")
