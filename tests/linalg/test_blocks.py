"""Every kind of block gives the products of the matrix that it stands for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from sk_l1svm._linalg.blocks import as_block
from sk_l1svm._linalg.exchange import inverted_part
from sk_l1svm._linalg.matrix_free import OperatorBlock
from sk_l1svm.ipm._general.scaled_block import ScaledBlock
from sk_l1svm.ipm._normal.by_rows import StackedBlock

rng = np.random.default_rng(0)
B = rng.integers(-3, 4, (7, 40)) * (rng.random((7, 40)) < 0.6) * 1.0
ROWS, COLUMNS = 2.0 ** rng.integers(-3, 4, 7), 2.0 ** rng.integers(-3, 4, 40)
BLOCKS = {
    "dense": as_block(B),
    "fortran": as_block(np.asfortranarray(B)),
    "integer": as_block(B.astype(np.int8)),
    "sparse": as_block(sparse.csr_array(B)),
    "operator": OperatorBlock(aslinearoperator(B)),
    "stacked": StackedBlock(as_block(B[:5]), B[5:]),
    "scaled": ScaledBlock(as_block(B / ROWS[:, None] / COLUMNS), ROWS, COLUMNS),
}


@pytest.mark.parametrize("kind", BLOCKS)
@pytest.mark.parametrize("view", ["whole", "transposed", "taken"])
def test_products_match_the_matrix(kind, view):
    block, matrix, chosen = BLOCKS[kind], B, np.array([5, 2, 3])
    if view == "transposed":
        block, matrix = block.transposed(), B.T
    elif view == "taken":
        block, matrix = block.take(chosen), B[:, chosen]
    m, k = matrix.shape
    rng = np.random.default_rng(1)
    u, v, W = rng.random(k), rng.random(m), rng.random((k, 4))
    pairs = [
        (block.matvec(u), matrix @ u),
        (block.rmatvec(v), v @ matrix),
        (block.matmul(W), matrix @ W),
        (block.matmul(sparse.csr_array(W)), matrix @ W),
        (block.squared_norms, (matrix**2).sum(axis=0)),
        (block.dense_rows(chosen), matrix[chosen]),
        (np.tril(block.gram(u, border=2)), np.tril(np.pad(matrix * u @ matrix.T, (0, 2)))),
    ]
    for found, expected in pairs:
        assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(("m", "k", "rank"), [(1, 1, 1), (5, 3, 0), (70, 200, 70), (200, 130, 90)])
def test_the_inverted_part_has_the_rank_of_the_matrix(m, k, rank):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, k)) / m
    rows, columns, inverse = inverted_part(matrix.copy("F"), 1e-12)
    assert_allclose(inverse @ matrix[rows][:, columns], np.eye(rank), atol=1e-8)
