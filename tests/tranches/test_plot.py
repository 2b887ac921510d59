import numpy as np
import pytest
from scipy.stats import binom

import isda_cds as cds
from tests.tranches import plain_copula

RATES, MEMBERS = cds.RateCurve.flat("2026-05-07", 0.03), cds.CreditCurve.flat("2026-05-07", np.full(45, 0.01))
CONTRACT = cds.Contract("2031-06-20", 100)


def test_the_plot_shows_the_skew_and_the_distribution_at_each_correlation():
    tranches = cds.Tranche(CONTRACT, [0, 0.1, 0.2], [0.1, 0.2, 1], realised_loss=0.06, realised_recovery=0.04)
    skew = cds.BaseCorrelations([0.1, 0.2], [0.3, 0.6])
    left, right = cds.value_tranche(tranches, RATES, MEMBERS, base_correlation=skew).plot().axes
    np.testing.assert_allclose(left.lines[0].get_xydata(), [[10, 0.3], [20, 0.6]])
    for line, correlation in zip(right.lines, (0.3, 0.6), strict=False):
        defaults = np.arange(len(line.get_xdata()))
        p = plain_copula.given_factor(MEMBERS.default_probability("2031-06-20")[:1], correlation)
        np.testing.assert_allclose(line.get_xdata(), 6 + 1.2 * defaults)
        np.testing.assert_allclose(
            line.get_ydata(), 100 * plain_copula.WEIGHTS @ binom.pmf(defaults, 45, p), atol=1e-5
        )


def test_one_plot_is_of_one_pool():
    tranches = cds.Tranche(CONTRACT, 0, 0.1, realised_loss=[0, 0.01])
    with pytest.raises(cds.InputError, match="all with one realised loss"):
        cds.value_tranche(tranches, RATES, MEMBERS, correlation=0.3).plot()
