import zipfile

import openpyxl
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading import arcs_of, pairs

import hopscope
from hopscope import HopscopeWarning, InputError


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "g.xlsx")
    return folder / "g.xlsx"


def with_sheet(path, cells):
    """The workbook with other XML for the cells of its filled sheet."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet2.xml"] = f"<worksheet><sheetData>{cells}</sheetData></worksheet>"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("rows", "arcs"),
    [
        ([[1, 2.0], [2, 9_000_000_000]], "1>2 2>9000000000"),
        ([["007", "7"], ["7", "a,b"]], "007>7 7>a,b"),
        ([["Who knows whom"], [], [None, "To", "From", "Note"], [None, "a", "b"]], "b>a"),
        ([[None, "a", "b", "c"], ["a", 0, 1, 1], ["b", 0, 0, 0], ["c", 1, 0, 0]], "a>b a>c c>a"),
    ],
)
def test_a_sheet_is_read_as_its_text_would_be(tmp_path, rows, arcs):
    assert arcs_of(hopscope.load(workbook(tmp_path, data=rows))) == pairs(arcs)


def test_the_sheet_of_arcs_is_found_among_others(tmp_path):
    path = workbook(tmp_path, people=[["id", "age"], [1, 30]], other=[["source", "target"], [1, 2]])
    assert arcs_of(hopscope.load(path)) == pairs("1>2")
    with pytest.warns(HopscopeWarning, match='only the sheet "one"'):
        hopscope.load(workbook(tmp_path, one=[[1, 2]], two=[[3, 4]]))


def test_a_bad_cell_is_named_by_sheet_and_row(tmp_path):
    with pytest.raises(InputError, match='sheet "data", line 4'):
        hopscope.load(workbook(tmp_path, data=[["from", "to"], [1, 2], [], [3, "#N/A"]]))


def test_rich_text_is_joined_and_its_phonetic_guide_left_out(tmp_path):
    rich = "<r><t>a</t></r><r><t>_x005F_b</t></r><rPh><t>no</t></rPh>"
    cells = f'<row><c t="inlineStr"><is>{rich}</is></c><c t="str"><f>A9</f><v>c</v></c></row>'
    assert arcs_of(hopscope.load(with_sheet(workbook(tmp_path, data=[]), cells))) == pairs("a_b>c")


@pytest.mark.parametrize(
    "cells",
    [
        '<row r="999999999"><c><v>1</v></c></row>',
        '<row><c r="ZZZZ1"><v>1</v></c></row>',
        '<row><c t="s"><v>7</v></c></row>',
    ],
)
def test_a_cell_that_no_workbook_has_is_refused(tmp_path, cells):
    with pytest.raises(InputError, match="damaged"):
        hopscope.load(with_sheet(workbook(tmp_path, data=[]), cells))


def test_parquet_parts_are_one_graph(tmp_path):
    pq.write_table(pa.table({"dst": [2], "src": [1]}), tmp_path / "part-0.parquet")
    pq.write_table(pa.table({"dst": [3], "src": [2]}), tmp_path / "part-1.parquet")
    pq.write_table(pa.table({"dst": [3], "src": [2]})[:0], tmp_path / "part-2.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert arcs_of(hopscope.load(tmp_path)) == pairs("1>2 2>3")


def test_the_string_views_that_polars_writes_can_be_selected_and_stored(tmp_path):
    columns = {"src": ["a", "b"], "dst": ["b", "c"], "kind": ["x", "y"], "tags": [["p"], []]}
    frame = pl.DataFrame(columns).with_columns(group=pl.col("kind").cast(pl.Categorical))
    frame.write_ipc(tmp_path / "g.arrow")
    hopscope.convert(tmp_path / "g.arrow", tmp_path / "g.hop", where="kind!=x")
    assert arcs_of(hopscope.load(tmp_path / "g.hop", where="group=y")) == pairs("b>c")


def test_a_parquet_pages_checksum_is_verified(tmp_path):
    path, options = tmp_path / "g.parquet", {"compression": None, "write_page_checksum": True}
    pq.write_table(pa.table({"src": ["alice"], "dst": ["bob"]}), path, **options)
    path.write_bytes(path.read_bytes().replace(b"alice", b"alics", 1))
    with pytest.raises(InputError, match="damaged"):
        hopscope.load(path)


def test_a_shared_string_is_not_counted_from_the_end(tmp_path):
    path = with_sheet(workbook(tmp_path, data=[["a"]]), '<row><c t="s"><v>-1</v></c></row>')
    with pytest.raises(InputError, match="damaged"):
        hopscope.load(path)
