import random

import pytest

from hopscope.present.report.drawing import Axis, Chart, Point, Series, draw
from hopscope.present.report.wording import amount, compact, percent


@pytest.mark.parametrize("log", [False, True])
def test_any_counts_fit_the_frame_and_lie_at_their_ticks(log):
    rng, axis = random.Random(0), Axis("count", log, text=float, whole=True)

    def drawn(values):
        return draw(Chart("", axis, axis, [Series("", [Point(v, v) for v in values])]))

    for _ in range(500):
        least = rng.randint(1, 10 ** rng.randint(0, 9))
        values = [least + rng.randint(0, 10 ** rng.randint(0, 9)) for _ in range(rng.randint(1, 3))]
        drawing = drawn(values)
        assert all(0 <= p.x <= 100 and p.y == round(100 - p.x, 2) for p in drawing.series[0].points)
        assert 1 <= len(drawing.x_ticks) <= 8
        for (place, tick), value, point in zip(
            drawing.x_ticks, values, drawing.series[0].points, strict=False
        ):
            assert 0 <= place <= 100 and tick.is_integer()
            assert (place - point.x) * (tick - value) >= 0


def test_rounding_never_turns_some_into_all_or_none():
    shares = 0, 1e-9, 0.00012, 0.355, 0.996, 0.99999, 1
    assert list(map(percent, shares)) == [
        *("0%", "under 0.0001%", "0.012%", "36%", "99.6%", "over 99.9%", "100%")
    ]
    assert list(map(compact, (0, 0.5, 20_000, 1.5e6, 1e18))) == ["0", "0.5", "20k", "1.5M", "1e18"]
    estimates = [amount(count, exact=False) for count in (7.2, 123_456, 999_999, 37_512_345_678)]
    assert estimates == ["7", "123,000", "1 million", "37.5 billion"]
