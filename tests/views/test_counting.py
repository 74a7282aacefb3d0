import numpy as np
import pytest

import bdcm_lib as bd
from bdcm_lib.views import counting


def test_the_tangent_meets_the_axis_at_the_free_entropy():
    m = np.linspace(-1, 1, 2001)
    ax = counting.tangent(m, bd.binary_entropy(m), -0.5)
    intercept, contact = (text.xy for text in ax.texts)
    assert intercept == pytest.approx((0, np.log(2 * np.cosh(0.5))), abs=1e-6)
    assert contact[0] == pytest.approx(np.tanh(0.5), abs=1e-3)


def test_only_the_points_below_the_hull_are_marked_as_missed():
    ax = counting.hull(np.array([-1, 0, 1]), np.array([1, 0.5, 1]), np.ones(3))
    points = {line.get_label(): list(line.get_xdata()) for line in ax.lines}
    assert (points["reached"], points["missed"]) == ([-1, 1], [0])
