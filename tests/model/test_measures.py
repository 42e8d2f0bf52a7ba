"""The realized measures, against the double sums that define them."""

import numpy as np
import pytest
from numba import njit

from hfsv_stream.model import measures

SESSION = 23_400.0


@njit
def read(found, moves, stamps):
    rows = np.empty((len(moves), 4))
    for j in range(len(moves)):
        measures.read(found, moves[j], stamps[j], 1.0, 5.0, SESSION)
        rows[j] = found["span"], found["kernel"], found["usual_kernel"], found["total"]
    return rows.T, measures.usual_pending(found), measures.share(found["habits"])


def fresh():
    return np.zeros(1, measures.MEASURES)[0]


def test_the_kernel_is_its_double_sum_and_its_parts_are_never_negative():
    rng = np.random.default_rng(0)
    stamps = rng.poisson(1.5, 600)
    moves = rng.standard_t(3, 600) * (stamps > 0)
    found = fresh()
    (spans, parts, usual, total), usually_pending, _ = read(found, moves, stamps)
    apart = np.abs(spans.cumsum()[:, None] - spans.cumsum())
    assert total[-1] == pytest.approx(moves @ ((1 + apart) * np.exp(-apart)) @ moves)
    pending = found["near"] ** 2 + 2 * found["far"] * (found["near"] + found["far"])
    assert parts.min() >= 0 and parts.sum() + pending == pytest.approx(total[-1])
    assert usual.sum() + usually_pending == pytest.approx(600)


def test_the_share_undoes_the_flicker_of_a_coarse_grid():
    """A quote moves a tick when the price is 0.8 ticks away, so squared moves hold IV / 0.6."""
    price = np.random.default_rng(1).normal(0, 0.04, 150 * 4680).cumsum()
    quotes, quote = np.empty_like(price), 0.0
    for j, value in enumerate(price.tolist()):
        quote = quotes[j] = round(value) if abs(value - quote) > 0.8 else quote
    found, shares = fresh(), []
    for moves in np.diff(quotes, prepend=0).reshape(150, -1):
        shares.append(read(found, moves, np.ones(4680, int))[2])
    kernel = found["total"] / (0.04**2 * len(price))
    assert kernel > 1.3
    assert kernel * np.mean(shares[5:]) == pytest.approx(1, abs=0.15)
