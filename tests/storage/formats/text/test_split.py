import csv
import io
import random

import pytest

from hopscope.storage.formats.text.split import split


@pytest.mark.parametrize("delimiter", ",\t;")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_cells_and_lines_equal_the_csv_module_wherever_blocks_end(delimiter, end):
    rng = random.Random(delimiter + end)
    pieces = ["a", "é", ",", ";", "\t", " ", '"', "\\", "\n", "\r\n", "7"]
    table = [
        ["".join(rng.choices(pieces, k=rng.randint(0, 5))) for _ in range(rng.randint(1, 5))]
        for _ in range(300)
    ]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end, quoting=csv.QUOTE_ALL).writerows(
        table
    )
    reader = csv.reader(io.StringIO(file.getvalue(), newline=""), delimiter=delimiter)
    starts = [1, *(reader.line_num + 1 for _ in reader)][:-1]

    text = file.getvalue().encode()
    for blocks in ([text], text.splitlines(keepends=True)):
        found = [
            (rows.lines[row], rows.strings(row))
            for rows in split(blocks, delimiter)
            for row in range(len(rows))
        ]
        assert found == list(zip(starts, table, strict=True))
