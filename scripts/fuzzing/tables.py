"""Targets for tables and Python objects. A case is JSON that describes one."""

import contextlib
import io
import json

import mutations
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import samples
import scipy.sparse
from checks import check_graph, check_through_files
from target import Target
from texts import zipped

import hopscope

TYPES = ["null", "bool", "int8", "uint64", "float16", "float32", "date32", "timestamp[ns]"]
TYPES += ["duration[s]", "string", "large_string", "string_view", "binary", "binary_view"]
CASTS = [lambda cells, kind=kind: cells.cast(kind) for kind in [*TYPES, pa.decimal128(38, 2)]]
CASTS += [
    lambda cells: cells.dictionary_encode(),
    lambda cells: pa.RunEndEncodedArray.from_arrays(range(1, len(cells) + 1), cells),
    lambda cells: pa.FixedSizeListArray.from_arrays(cells, 1),
    lambda cells: pa.StructArray.from_arrays([cells], ["a"]),
    lambda cells: pa.nulls(len(cells), cells.type),
]


class JsonDescribed(Target):
    def mutated(self, parts, rng):
        return {name: mutations.structure(content, rng) for name, content in parts.items()}


class Table(JsonDescribed):
    """A Parquet or Arrow file with columns of any type, which may then be damaged."""

    def __init__(self, format):
        self.format = format

    def samples(self):
        return [{"columns": json.dumps(each).encode()} for each in samples.TABLES]

    def files(self, parts, rng):
        try:
            content = self._written(json.loads(parts["columns"]), rng)
        except Exception:  # Arrow has many ways to say that this is no table
            return self.files(rng.choice(self.samples()), rng)
        damaged = rng.random() < 0.4
        return {f"g.{self.format}": mutations.binary(content, rng) if damaged else content}

    def options(self, rng):
        spill = self.format == "parquet" and rng.random() < 0.2
        return {"spill": spill, "skip_bad_lines": rng.random() < 0.3}

    def use(self, path, spill, **options):
        if spill:
            check_through_files(path, **options)
        check_graph(hopscope.load(path, **options))

    def _written(self, columns, rng):
        arrays = [pa.array(values, pa.type_for_alias(kind)) for _, kind, values in columns]
        for _ in range(rng.randrange(3)):
            at = rng.randrange(len(arrays))
            with contextlib.suppress(pa.ArrowException):
                arrays[at] = rng.choice(CASTS)(arrays[at])
        table, file = pa.table(arrays, [name for name, *_ in columns]), pa.BufferOutputStream()
        if self.format == "parquet":
            pq.write_table(table, file, row_group_size=2, compression="none")
        else:
            with rng.choice([pa.ipc.new_file, pa.ipc.new_stream])(file, table.schema) as writer:
                writer.write_table(table, 2)
        return file.getvalue().to_pybytes()


class NumPy(Target):
    """An `.npy` or `.npz` file. A part is one array, whose header or data is mutated."""

    def samples(self):
        dense = np.array([[0, 2, 0, 0], [0, 0, 1.5, 0], [1, 0, 0, 0], [0, 3, 0, 1]])
        ends = np.array([[1, 2, 3, 4], [2, 3, 1, 1]])
        records = np.array([("a", b"b", 1.5)], [("from", "U2"), ("to", "S2"), ("w", ">f4")])
        cases = [{"g": each} for each in (dense, ends, ends.T.astype("U1"), records)]
        cases += [{"src": ends[0], "dst": ends[1]}, {"edge_index": ends, "weight": dense[0]}]
        for layout in ("csr", "csc", "coo", "bsr", "dia"):
            file = io.BytesIO()
            scipy.sparse.save_npz(file, scipy.sparse.csr_array(dense).asformat(layout))
            cases.append(dict(np.load(io.BytesIO(file.getvalue()))))
        return [{f"{key}.npy": saved(array) for key, array in case.items()} for case in cases]

    def mutated(self, parts, rng):
        name = rng.choice(list(parts))
        content = parts[name]
        header, data = content[10:128], content[128:]
        if rng.random() < 0.4:
            header = mutations.text(header.rstrip(), rng).ljust(117) + b"\n"
            content = content[:8] + len(header[:9999]).to_bytes(2, "little") + header + data
        elif data and rng.random() < 0.8:
            at = rng.randrange(len(data))
            byte = bytes([rng.choice([0, 1, 2, 3, 5, 127, 128, 255])])
            content = content[:128] + data[:at] + byte + data[at + 1 :]
        else:
            content = mutations.binary(content, rng)
        return {**parts, name: content}

    def files(self, parts, rng):
        if len(parts) == 1 and rng.random() < 0.8:
            return parts
        content = zipped({name: data for name, data in parts.items() if rng.random() < 0.98})
        return {"g.npz": mutations.binary(content, rng) if rng.random() < 0.1 else content}

    def options(self, rng):
        return {"columns": rng.choice([None] * 9 + ["2,1"]), "bipartite": rng.random() < 0.1}

    def use(self, path, **options):
        check_graph(hopscope.load(path, **{key: value for key, value in options.items() if value}))


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


class Objects(JsonDescribed):
    """Lists, tuples, dicts and arrays of anything."""

    def samples(self):
        return [{"g.json": json.dumps(each).encode()} for each in samples.OBJECTS]

    def options(self, rng):
        return {"form": rng.choice(["as it is", "tuple", "array"])}

    def use(self, path, form):
        given = json.loads(path.read_bytes())
        if isinstance(given, list) and form != "as it is":
            with contextlib.suppress(ValueError):
                given = tuple(given) if form == "tuple" else np.array(given)
        check_graph(hopscope.load(given))
