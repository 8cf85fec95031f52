"""The Netlib problems in the folder of real data, as arguments of `linprog`."""

import csv

import numpy as np
from scipy import sparse


def optima(folder):
    rows = csv.DictReader((folder / "optima.csv").read_text().splitlines())
    return {row["name"]: row["optimum"] for row in rows}


def netlib_arguments(path):
    with np.load(path) as stored:
        parts = stored["data"], stored["indices"], stored["indptr"]
        A = sparse.csr_array(parts, shape=tuple(stored["shape"]))
        c, low, high = stored["c"], stored["row_lower"], stored["row_upper"]
        bounds = np.column_stack((stored["col_lower"], stored["col_upper"]))
    equal, above, below = (
        np.flatnonzero(rows)
        for rows in (low == high, np.isfinite(high) & (low < high), np.isfinite(low) & (low < high))
    )
    b_ub = np.concatenate((high[above], -low[below]))
    return c, sparse.vstack((A[above], -A[below])), b_ub, A[equal], high[equal], bounds
