"""A sparse matrix whose indices are broken is refused before anything trusts them."""

import dask
import dask.array as da
import numpy as np
import pytest
from scipy import sparse

from sk_l1svm import L1SVC, l1svm_min_c
from sk_l1svm.ipm import linprog, solve_lp
from tests.support.problems import IN_MEMORY, counts

DAMAGE = [
    *((kind, "indices", 5, value) for kind in ("csr", "csc", "bsr") for value in (-1, 300, 10**9)),
    *(
        (kind, "indptr", *change)
        for kind in ("csr", "csc")
        for change in ((3, 10**9), (0, -5), (-1, 10**9))
    ),
    ("coo", "row", 5, 40),
    ("coo", "col", 5, -2),
    ("lil", "rows", 5, [10**9]),
]


@pytest.mark.parametrize(("kind", "part", "place", "value"), DAMAGE)
def test_indices_out_of_range_raise_at_every_door(kind, part, place, value):
    dense, y = counts()
    X, model = sparse.csr_array(dense).asformat(kind), L1SVC().fit(dense, y)
    getattr(X, part)[place] = value
    calls = [
        *(lambda fit=fit: fit(X, y) for fit in IN_MEMORY),
        lambda: l1svm_min_c(X, y),
        lambda: model.predict(X),
        lambda: solve_lp(np.ones(300), X, np.ones(40)),
        lambda: linprog(np.ones(300), A_ub=X, b_ub=np.ones(40)),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="not a valid sparse matrix"):
            call()


def test_a_broken_block_of_a_dask_array_raises():
    dense, y = counts()

    def block():
        X = sparse.csr_array(dense)
        X.indices[5] = 10**9
        return X

    with pytest.raises(ValueError, match="not a valid sparse matrix"):
        L1SVC().fit(da.from_delayed(dask.delayed(block)(), dense.shape, float), y)
