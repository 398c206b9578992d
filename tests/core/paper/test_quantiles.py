import numpy as np
import pytest

from ian.core.paper.quantiles import OrderStatistics


@pytest.mark.parametrize("n", [1, 2, 7, 500])
@pytest.mark.parametrize("spread", [0, 1e-6, 0.4, 30])
def test_ranks_and_quantiles_equal_those_of_a_full_sort(n, spread):
    rng = np.random.default_rng(n)
    known = rng.lognormal(0, spread, n)
    ranks = OrderStatistics(rng.permutation(np.append(known, [np.nan] * 3)))
    assert [ranks[rank] for rank in range(len(ranks))] == sorted(known)
    for share in (0, 0.25, 0.5, 0.75, 1):
        assert ranks.quantile(share) == pytest.approx(np.quantile(known, share), rel=1e-12)


def test_no_values_have_no_median():
    assert np.isnan(OrderStatistics(np.full(3, np.nan)).quantile(0.5))
