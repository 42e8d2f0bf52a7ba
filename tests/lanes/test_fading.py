"""Fading sums, against SciPy's filter."""

import numpy as np
import pytest
from scipy.signal import lfilter

from hfsv_stream.lanes.fading import fading_sums


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_sums_are_scipys_and_the_input_is_left_alone(dtype):
    x = np.random.default_rng(0).standard_normal(500).astype(dtype)
    expected, before = lfilter([1.0], [1.0, -0.97], x), x.copy()
    np.testing.assert_allclose(fading_sums(x, 0.97), expected, atol=1e-12)
    np.testing.assert_array_equal(x, before)
