import csv
import gzip
import json

import pandas as pd
import pyarrow as pa
import pytest

from hopscope import InputError
from hopscope.storage.formats.tables import results as tables
from hopscope.storage.formats.tables.results import check_table_path, write_table

NODES = ["007", "a,b", 'say "hi"', "two\nlines", "tab\tbed", " é ", "-12", "-1.5"]
TABLE = pa.table({"node": NODES, "reach": range(8), "lin": [0.125 * i - 0.25 for i in range(8)]})
TEXT = {"dtype": {"node": str}}
JSON = {"dtype": {"node": str}, "precise_float": True}
PEERS = {
    "t.csv": lambda path: pd.read_csv(path, **TEXT),
    "t.CSV.bz2": lambda path: pd.read_csv(path, **TEXT),
    "t.csv.xz": lambda path: pd.read_csv(path, **TEXT),
    "t.csv.zst": lambda path: pd.read_csv(pa.input_stream(path), **TEXT),
    "t.tsv": lambda path: pd.read_csv(path, sep="\t", **TEXT),
    "t.parquet": pd.read_parquet,
    "t.arrow": pd.read_feather,
    "t.json": lambda path: pd.read_json(path, **JSON),
    "t.jsonl.gz": lambda path: pd.read_json(path, lines=True, **JSON),
}


@pytest.mark.parametrize("name", PEERS)
def test_pandas_reads_the_table_back(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tables, "ROWS_AT_ONCE", 3)
    write_table(TABLE, tmp_path / name)
    assert PEERS[name](tmp_path / name).to_dict("list") == TABLE.to_pydict()


@pytest.mark.parametrize(("name", "delimiter"), [("t.csv", ","), ("t.tsv", "\t")])
def test_formulas_stay_text_in_a_spreadsheet(tmp_path, name, delimiter):
    formulas = ["=1+1", "+1", "-1+2", "@SUM(A1)", "\tx", " =1", '=HYPERLINK("a","b")']
    write_table(pa.table({"node": [*formulas, "-3", "a=b"]}), tmp_path / name)
    with open(tmp_path / name, newline="") as file:
        cells = [cell for (cell,) in csv.reader(file, delimiter=delimiter)]
    assert cells == ["node", *(f"'{formula}" for formula in formulas), "-3", "a=b"]


def test_json_is_strict(tmp_path):
    table = pa.table({"node": ["=1", "\x1b", "c"], "x": [float("nan"), float("inf"), None]})
    write_table(table, tmp_path / "t.jsonl.gz")
    rows = map(json.loads, gzip.decompress((tmp_path / "t.jsonl.gz").read_bytes()).splitlines())
    assert list(rows) == [{"node": node, "x": None} for node in ("=1", "\x1b", "c")]


def test_a_table_may_have_no_rows(tmp_path):
    write_table(TABLE[:0], tmp_path / "t.json")
    write_table(TABLE[:0], tmp_path / "t.csv")
    assert json.loads((tmp_path / "t.json").read_text()) == []
    assert (tmp_path / "t.csv").read_text() == "node,reach,lin\n"


@pytest.mark.parametrize("name", ["t", "t.xlsx", "t.gz", "t.parquet.gz"])
def test_an_unknown_extension_is_refused(name):
    with pytest.raises(InputError, match=r"\.csv"):
        check_table_path(name)
