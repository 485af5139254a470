import random

import pytest

from hopscope.storage.formats.text.integer_pairs import integer_pairs


def test_numbers_of_every_length_are_read_wherever_they_lie():
    rng = random.Random(0)
    numbers = [0, *(rng.randrange(10**n, 10 ** (n + 1)) for n in range(18)), 99_999_999, 10**8]
    for x in numbers:
        rows = [(x, y) for y in numbers] + [(y, x) for y in numbers]
        block = "".join(f"{a},{b}\n" for a, b in rows).encode()
        assert list(zip(*integer_pairs(block, ",").tolist(), strict=True)) == rows


@pytest.mark.parametrize("at", range(10))
def test_any_other_byte_among_the_digits_needs_the_general_rules(at):
    for byte in set(range(256)) - set(b"0123456789"):
        number = b"123456789"[:at] + bytes([byte]) + b"123456789"[at:]
        assert integer_pairs(number + b"\t1\n" + b"2\t3\n" * 4, "\t") is None
