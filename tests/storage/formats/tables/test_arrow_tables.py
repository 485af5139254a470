"""Parquet and Arrow as data engineers write them: partitions, indexes, and ids of other types."""

import hashlib
import random
import uuid
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest
from reading import arcs_of, pairs

import hopscope
from hopscope import InputError

pytestmark = pytest.mark.filterwarnings("error::hopscope.HopscopeWarning")

RANDOM = random.Random(1)
ARCS = [(RANDOM.randrange(12), RANDOM.randrange(12)) for _ in range(150)]
SOURCES, TARGETS = map(list, zip(*ARCS, strict=True))


def spelled(spell=str, arcs=ARCS):
    return {(spell(x), spell(y)) for x, y in arcs}


@pytest.fixture(params=["in memory", "past memory"])
def loaded(request, tmp_path):
    def load(path, **options):
        if request.param == "in memory":
            return hopscope.load(path, **options)
        hopscope.convert(path, tmp_path / "g.hop", memory="2K", threads=1, **options)
        return hopscope.load(tmp_path / "g.hop")

    return load


def partitioned(folder, columns, keys, format="parquet"):
    options = {"format": format, "partitioning": keys, "partitioning_flavor": "hive"}
    ds.write_dataset(pa.table(columns), folder / "g", **options)
    return folder / "g"


@pytest.mark.parametrize("names", [("src", "dst"), ("page", "link")])
def test_an_end_may_be_in_the_folder_names(tmp_path, loaded, names):
    spell = "a/b={} é".format
    columns = dict(zip(names, [list(map(spell, end)) for end in (SOURCES, TARGETS)], strict=True))
    folder = partitioned(tmp_path, {**columns, "weight": [0.5] * len(ARCS)}, [names[0]])
    assert arcs_of(loaded(folder)) == spelled(spell)


@pytest.mark.parametrize("format", ["parquet", "arrow"])
def test_partition_columns_select_arcs(tmp_path, loaded, format):
    kinds, years = ["road", "rail", None] * 50, [2023, 2024] * 75
    columns = {"here": SOURCES, "there": TARGETS, "kind": kinds, "year": years}
    folder = partitioned(tmp_path, columns, ["year", "kind"], format)
    assert arcs_of(loaded(folder, where=["kind=road", "year=2023"])) == spelled(arcs=ARCS[::6])


def test_a_partitioned_file_may_store_only_one_column(tmp_path, loaded):
    folder = partitioned(tmp_path, {"src": SOURCES, "dst": TARGETS}, ["src"])
    assert arcs_of(loaded(folder)) == spelled()
    assert set(hopscope.load(folder).to_networkx().edges) == set(ARCS)


def test_a_null_partition_is_a_missing_end(tmp_path):
    folder = partitioned(tmp_path, {"src": ["a", None], "dst": ["b", "c"]}, ["src"])
    with pytest.raises(InputError, match="no source or no target"):
        hopscope.load(folder)


TRADES = pd.DataFrame({"buyer": SOURCES, "seller": TARGETS, "price": range(500, 650)})
FRAMES = {
    "totals": TRADES.groupby(["buyer", "seller"]).agg(n=("price", "size"), top=("price", "max")),
    "sizes": TRADES.groupby(["buyer", "seller"]).size().to_frame("n"),
    "source as index": TRADES.set_index("buyer")[["seller"]],
    "row ids as index": TRADES.rename_axis("trade").iloc[::-1],
    "other keys as index": TRADES.assign(day="2024-01-01").set_index(["day", "price"]),
    "unnamed index": TRADES.sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_pandas_index_holds_the_ends_only_if_it_looks_so(tmp_path, loaded, kind):
    FRAMES[kind].to_parquet(tmp_path / "g.parquet")
    assert arcs_of(loaded(tmp_path / "g.parquet")) == spelled()
    assert arcs_of(hopscope.load(FRAMES[kind])) == spelled()


def test_the_series_of_a_group_by_is_a_table():
    assert arcs_of(hopscope.load(TRADES.groupby(["buyer", "seller"]).size())) == spelled()


def digest(x):
    return hashlib.sha1(bytes([x])).digest()


@pytest.mark.parametrize(
    ("kind", "store", "spell"),
    [
        (pa.decimal128(38, 10), Decimal, str),
        (pa.decimal128(38, 2), lambda x: Decimal(10**22 + x), lambda x: str(10**22 + x)),
        (pa.uuid(), lambda x: digest(x)[:16], lambda x: str(uuid.UUID(bytes=digest(x)[:16]))),
        (pa.binary(20), digest, lambda x: f"0x{digest(x).hex()}"),
        (pa.binary(), lambda x: f"é{x}".encode(), "é{}".format),
        (pa.binary(), lambda x: bytes([0, 20 * x]), lambda x: f"0x00{20 * x:02x}"),
    ],
    ids=["decimal", "long decimal", "UUID", "hash", "text as bytes", "packed integer"],
)
def test_ids_of_other_types_are_labels(tmp_path, loaded, kind, store, spell):
    ends = [pa.array(list(map(store, end)), kind) for end in (SOURCES, TARGETS)]
    pq.write_table(pa.table(ends, ["src", "dst"]), tmp_path / "g.parquet", row_group_size=7)
    assert arcs_of(loaded(tmp_path / "g.parquet")) == spelled(spell)


def test_whole_decimals_meet_the_integers_of_the_other_end():
    frame = pd.DataFrame({"src": [Decimal("1.00"), Decimal("2.00")], "dst": [2, 1]})
    for table in (frame, pa.Table.from_pandas(frame)):
        assert arcs_of(hopscope.load(table)) == pairs("1>2 2>1")


def test_a_missing_uuid_is_a_missing_end():
    ids = pa.array([bytes(16), bytes(16), None], pa.uuid())
    with pytest.raises(InputError, match="line 1: this row has no source"):
        hopscope.load(pa.table({"src": ids[:2], "dst": ids[1:]}))


@pytest.mark.parametrize("save", ["write_ipc", "write_ipc_stream", "write_parquet"])
@pytest.mark.parametrize("spell", [str, "a label longer than a view holds {}".format])
def test_the_strings_of_polars(tmp_path, save, spell):
    frame = pl.DataFrame({"src": map(spell, SOURCES), "dst": map(spell, TARGETS)})
    getattr(frame.with_columns(kind=pl.col("src").cast(pl.Categorical)), save)(tmp_path / "g")
    assert arcs_of(hopscope.load(tmp_path / "g")) == spelled(spell)
