"""Choosing the ends: tables in the shape of real exports, as text, Parquet and a data frame."""

import csv
import io
import random
import re
import warnings

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import arcs_of, pairs, read

import hopscope
from hopscope import HopscopeWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

SHORT, LONG = 60, 2500  # the second is more than is sampled


def code(x):
    return "".join(chr(65 + x // 26**power % 26) for power in range(3))


def url(x):
    return f"https://site.example/{code(x).lower()}"


def address(x):
    return f"0x{(x + 1) * 0x9E3779B97F4A7C15:040x}"


def moment(i):
    return f"2024-03-{1 + i % 28:02} {i % 24:02}:{i % 60:02}:00"


# For each export: its header, the positions of its ends, and the row for the arc number i, x to y.
NAMED = {
    "token transfers": (
        "hash,nonce,block_number,from_address,to_address,value",
        (3, 4),
        lambda i, x, y: [address(10**6 + i), i % 7, 900 + i // 9, address(x), address(y), i],
    ),
    "transfers, the target first": (
        "value,to_address,from_address,nonce",
        (2, 1),
        lambda i, x, y: [i, address(y), address(x), str(i % 7) if i else "#N/A"],
    ),
    "bike trips": (
        "tripduration,starttime,stoptime,start station id,start station latitude,"
        "end station id,end station latitude,bikeid",
        (3, 5),
        lambda i, x, y: [300 + i * 7 % 900, moment(i), moment(i + 1), x, x / 7, y, y / 7, i % 90],
    ),
    "bike rides": (
        "ride_id,rideable_type,started_at,ended_at,start_station_name,end_station_name,member",
        (4, 5),
        lambda i, x, y: [f"R{i:X}", "classic", moment(i), moment(i), code(x), code(y), i % 2],
    ),
    "taxi trips": (
        "VendorID,pickup_datetime,dropoff_datetime,passengers,PULocationID,DOLocationID,fare",
        (4, 5),
        lambda i, x, y: [1 + i % 2, moment(i), moment(i + 3), 1 + i % 4, x, y, i / 4],
    ),
    "flights": (
        "YEAR,CARRIER,ORIGIN_STATE,ORIGIN_AIRPORT,DEST_STATE,DEST_AIRPORT,DEP_DELAY,ARR_DELAY",
        (3, 5),
        lambda i, x, y: [2024, code(i % 5), x % 6, code(x), y % 6, code(y), i % 40, i % 41],
    ),
    "site crawl": (
        "Type,Source,Destination,Anchor,Target",
        (1, 2),
        lambda i, x, y: ["Link", url(x), url(y), code(y), ["_blank", "_self", "_top", "f"][i % 4]],
    ),
    "interactions": (
        "#Interaction ID,Entrez Gene Interactor A,Entrez Gene Interactor B,Symbol A,Symbol B",
        (1, 2),
        lambda i, x, y: [103 + 14 * i, 6000 + x, 6000 + y, code(x), code(y)],
    ),
    "protein links": (
        "#node1,node2,node1_string_id,node2_string_id,combined_score",
        (0, 1),
        lambda i, x, y: [code(x), code(y), f"9606.P{x}", f"9606.P{y}", i / 5000],
    ),
    "packets": (
        "ts,uid,id.orig_h,id.orig_p,id.resp_h,id.resp_p",
        (2, 4),
        lambda i, x, y: [1.7e9 + i / 4, f"C{i}", f"10.0.0.{x}", 5000 + i, f"10.0.0.{y}", 443],
    ),
    "facts": (
        "drug,relation,disease",
        (0, 2),
        lambda i, x, y: [f"DB{x}", ["treats", "causes"][i % 2], f"D{y}"],
    ),
    "calls with times": (
        "start,end,caller,callee",
        (2, 3),
        lambda i, x, y: [moment(i), moment(i + 1), x, y],
    ),
    "matches": (
        "team,rival,goals1,goals2",
        (0, 1),
        lambda i, x, y: [code(x), code(y), i % 5, i % 4],
    ),
    "ends and their ages": (
        "person,knows,age_a,age_b",
        (0, 1),
        lambda i, x, y: [x, y, 20 + x % 9, 20 + y % 9],
    ),
}
MISLEADING = {
    "routes": (
        None,
        (2, 4),
        lambda i, x, y: [code(i % 6)[:2], 400 + i % 6, code(x), x + 900, code(y), y + 900, "", 0],
    ),
    "contacts": (None, (1, 2), lambda i, x, y: [31200 + i // 3 * 20, x, y, x % 3, y % 3]),
    "dated": (None, (1, 2), lambda i, x, y: [moment(i), code(x), code(y)]),
    "logged": (None, (1, 2), lambda i, x, y: [1_700_000_000 + 7 * i, code(x), code(y)]),
    "weight first": (None, (1, 2), lambda i, x, y: [i / 8 + 0.01, x, y]),
    "one year": (None, (1, 2), lambda i, x, y: [2024, code(x), code(y)]),
    "triples": (None, (0, 2), lambda i, x, y: [f"DB{x}", ["treats", "causes"][i % 2], f"D{y}"]),
    "record ids": ("ref,payer,payee", (1, 2), lambda i, x, y: [f"T-{i}", code(x), code(y)]),
    "crawl with another name for the link": (
        "Source,Href,Anchor,Target",
        (0, 1),
        lambda i, x, y: [url(x), url(y), code(y), "" if i % 4 else "_blank"],
    ),
    "named keys": (
        "set_id,set_name,gene_id,gene_symbol",
        (0, 2),
        lambda i, x, y: [f"S:{x}", f"Set {code(x)}", 700 + y, code(y + 99)],
    ),
}
# Here the first two columns are the ends, although each table has a pattern of the kinds above.
INNOCENT = {
    "weights": lambda i, x, y: [x, y, 1 + i % 30],
    "two counts": lambda i, x, y: [x, y, i * 7 % 50, i * 11 % 50],
    "times": lambda i, x, y: [x, y, 1_700_000_000 + i],
    "classes of the ends": lambda i, x, y: [code(x), code(y), f"c{x % 5}", f"c{y % 5}"],
    "kinds": lambda i, x, y: [code(x), code(y), ["road", "rail", "sea"][i % 3]],
    "anchors": lambda i, x, y: [url(x), url(y), f"see {code(y)}"],
    "one hub": lambda i, x, y: [0, i + 1, i % 9],
    "one page's links": lambda i, x, y: [url(0), url(i + 1), f"link {i}"],
    "tree": lambda i, x, y: [i + 1, i // 3, 1 + i % 4],
    "path": lambda i, x, y: [i, i + 1, 0.5],
    "plays": lambda i, x, y: [f"user{x}", f"song{y}", 1 + i % 20],
    "sorted and sparse": lambda i, x, y: [i // 40, 10**6 + i * 7919 % 10**5, 1 + i % 60],
    "long ids": lambda i, x, y: [1_500_000_000 + x, 1_500_000_000 + y, i % 3],
}


def rows_of(make, count):
    rng, nodes = random.Random(count), 20 if count == SHORT else 200
    return [make(i, rng.randrange(nodes), rng.randrange(nodes)) for i in range(count)]


def arcs_in(rows, ends):
    return {(str(row[ends[0]]), str(row[ends[1]])) for row in rows}


def saved(folder, form, header, rows):
    """The rows as a CSV file, a Parquet file or a table."""
    if form == "text":
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        (folder / "g.csv").write_text(f"{header}\n" * bool(header) + text.getvalue())
        return folder / "g.csv"
    names = header.lstrip("#").split(",") if header else list("klmnopqr"[: len(rows[0])])
    table = pa.table(list(map(list, zip(*rows, strict=True))), names)
    pq.write_table(table, folder / "g.parquet")
    return table if form == "table" else folder / "g.parquet"


SIZES_AND_FORMS = [(SHORT, "text"), (LONG, "text"), (SHORT, "table"), (LONG, "parquet")]


@pytest.mark.parametrize(("count", "form"), SIZES_AND_FORMS)
@pytest.mark.parametrize("export", NAMED)
def test_ends_that_the_header_names_are_found_in_silence(tmp_path, export, count, form):
    header, ends, make = NAMED[export]
    rows = rows_of(make, count)
    assert arcs_of(hopscope.load(saved(tmp_path, form, header, rows))) == arcs_in(rows, ends)


@pytest.mark.parametrize(("count", "form"), SIZES_AND_FORMS)
@pytest.mark.parametrize("export", MISLEADING)
def test_a_bad_guess_is_refused_with_the_columns_that_work(tmp_path, export, count, form):
    header, ends, make = MISLEADING[export]
    rows = rows_of(make, count)
    given = saved(tmp_path, form, header, rows)
    with pytest.raises(InputError, match="do not look like a source and a target") as refusal:
        hopscope.load(given)
    advised = re.search(r"--columns (\d+,\d+)", str(refusal.value))[1]
    assert arcs_of(hopscope.load(given, columns=advised)) == arcs_in(rows, ends)


@pytest.mark.parametrize(("count", "form"), SIZES_AND_FORMS)
@pytest.mark.parametrize("export", INNOCENT)
def test_a_good_guess_is_read_in_silence(tmp_path, export, count, form):
    rows = rows_of(INNOCENT[export], count)
    graph = hopscope.load(saved(tmp_path, form, None, rows))
    assert arcs_of(graph) == arcs_in(rows, (0, 1))


def test_a_refusal_shows_rows_under_numbered_columns(tmp_path):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, "day,who,whom\n2024-01-01,a\x1b,b\n2024-01-02,b,c\n2024-01-03,c,d\n")
    assert str(refusal.value).splitlines()[1:4] == [
        "  1           2      3",
        "  day         who    whom",
        "  2024-01-01  a\\x1b  b",
    ]


@pytest.mark.parametrize(
    ("header", "make", "other"),
    [
        ("actor,film,role", lambda i, x, y: [f"a{x}", f"f{y}", f"part {code(i)}"], "1,3"),
        ("from,to,destination", lambda i, x, y: [x, y, (x + y + i) % 20], "1,2"),
        ("drug,target,source", lambda i, x, y: [f"DB{x}", f"P{y}", "DrugBank"], "1,2"),
        (None, lambda i, x, y: [1 + i // 30, x, y, 0.5], "2,3"),
    ],
)
@pytest.mark.filterwarnings("default::hopscope.HopscopeWarning")
def test_weak_evidence_gets_a_warning_that_columns_ends(tmp_path, header, make, other):
    path = saved(tmp_path, "text", header, rows_of(make, SHORT))
    with pytest.warns(HopscopeWarning, match=f"other pair, pass --columns {other}"):
        hopscope.load(path)
    with warnings.catch_warnings(action="error"):
        hopscope.load(path, columns=other)


@pytest.mark.parametrize("form", ["text", "table"])
@pytest.mark.parametrize("header", ["target,weight,kind", "dst,weight,note", "src,count,type"])
def test_a_lone_end_is_not_paired_with_an_attribute(tmp_path, form, header):
    rows = [["b", 1, "x"], ["c", 2, "x"], ["c", 1, "y"], ["d", 5, "y"]]
    with pytest.raises(InputError, match="--columns"):
        hopscope.load(saved(tmp_path, form, header, rows))


@pytest.mark.parametrize("text", ["a||b\nb||c\na||c\n", "a -- b\nb -- c\na -- c\n"])
def test_a_column_that_only_separates_is_passed_over(tmp_path, text):
    assert arcs_of(read(tmp_path, text)) == pairs("a>b b>c a>c")


def test_two_columns_are_never_in_doubt(tmp_path):
    rows = rows_of(lambda i, x, y: [moment(i), "hub"], SHORT)
    assert arcs_of(hopscope.load(saved(tmp_path, "table", "day,who", rows))) == arcs_in(
        rows, (0, 1)
    )
