from itertools import product

import pytest

from quick import covering


@pytest.mark.parametrize("sizes", [(12, 15), (23, 4), (3, 2, 2), (5,)])
def test_the_fewest_cases_meet_every_value(sizes):
    cases = [set(enumerate(values)) for values in product(*map(range, sizes))]
    chosen = [cases[i] for i in covering(cases)]
    assert set().union(*chosen) == set().union(*cases)
    assert len(chosen) == max(sizes)
