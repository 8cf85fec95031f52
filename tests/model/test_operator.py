import numpy as np
import pytest
from scipy import sparse

from sk_l1svm._linalg.blocks import as_block
from sk_l1svm._model.operator import svm_program


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("soft", [True, False])
def test_the_operator_is_the_papers_matrix_with_rows_flipped(store, soft):
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(6, 9)), rng.choice([-1.0, 1.0], 6)
    costs = [np.zeros(6), np.ones(6)][: 1 + soft]
    lp = svm_program(as_block(store(X)), labels, labels, np.ones(9), costs, np.ones((6, 1)))
    signed = labels[:, None] * X
    A = labels[:, None] * np.hstack([signed, -signed, -np.eye(6), np.eye(6)][: 3 + soft])
    x, v, d2 = rng.random(A.shape[1]), rng.normal(size=6), 10 ** rng.uniform(-8, 8, A.shape[1])
    np.testing.assert_allclose(lp.matvec(x), A @ x)
    np.testing.assert_allclose(lp.rmatvec(v), A.T @ v)
    d, e = lp.A.fold_weights(d2)
    np.testing.assert_allclose(X * d @ X.T + np.diag(e), A * d2 @ A.T)
