"""One run of the paper's experiment: Algorithm 2 on the hard-margin LP, from the all-ones point."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from sk_l1svm._linalg.blocks import as_block
from sk_l1svm._linalg.threads import own_threads
from sk_l1svm._model.operator import svm_program
from sk_l1svm.ipm._history import History
from sk_l1svm.ipm._loop import Review, Stop, run
from sk_l1svm.ipm._options import Options
from sk_l1svm.ipm._problem import Point

# The paper's stopping rule and inner tolerance.
FINAL_MU = 1e-9
CG_TOL = 1e-5


@dataclass(frozen=True)
class Run:
    """`weights` is None, and `ending` says why, unless mu reached its final value."""

    history: dict[str, np.ndarray]
    weights: np.ndarray | None
    ending: str


@dataclass(frozen=True)
class PaperSupervisor:
    """Stops on mu alone."""

    final_mu: float

    def review(self, lp, point, residuals):
        return Review(point.mu, point.mu <= self.final_mu)

    def revise(self, lp, point):
        return lp, point


class TimeLimitedBlock:
    """A block whose products fail after a deadline: one unpreconditioned solve can take hours."""

    def __init__(self, block, seconds):
        self._block, self._deadline = block, time.perf_counter() + seconds

    def __getattr__(self, name):
        return getattr(self._block, name)

    def matvec(self, u):
        if time.perf_counter() > self._deadline:
            raise TimeoutError
        return self._block.matvec(u)


def run_algorithm(X, labels, seconds=math.inf, final_mu=FINAL_MU, **choices):
    m, n = X.shape
    options = Options(
        **{"method": "long_step", "cg_tol": CG_TOL, "record_condition": True} | choices
    )
    block = TimeLimitedBlock(as_block(X), seconds)
    lp = svm_program(block, labels, labels, np.ones(n), [np.zeros(m)], np.ones((m, 1)))
    start = Point(np.ones(lp.c.size), labels, np.ones(lp.c.size), np.ones(1))
    rng = np.random.default_rng(0)
    weights, ending = None, f"stopped at {seconds:g} s"
    with own_threads(), History(options) as history, suppress(TimeoutError):
        point, stop = run(lp, start, PaperSupervisor(final_mu), options, history, rng)
        ending = stop.value
        if stop is Stop.FINISHED:
            weights = point.x[:n] - point.x[n : 2 * n]
    return Run(history.as_arrays(), weights, ending)


def relative_error(X, weights, exact):
    """Compare two solutions after pooling equal columns, between which weight can move freely."""
    signature = X.T @ np.random.default_rng(0).standard_normal(X.shape[0])
    groups = np.unique(np.abs(signature), return_inverse=True)[1]
    ours, theirs = (np.bincount(groups, w * np.sign(signature)) for w in (weights, exact))
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def exact_weights(X, labels):
    """Solve the same LP by HiGHS's dual simplex method."""
    m, n = X.shape
    signed = sparse.diags_array(labels) @ sparse.csr_array(X)
    A = sparse.hstack((signed, -signed, sparse.csr_array(labels[:, None])))
    bounds = [(0, None)] * (2 * n) + [(None, None)]
    c = np.append(np.ones(2 * n), 0.0)
    result = linprog(c, -A, -np.ones(m), bounds=bounds, options={"presolve": False})
    if not result.success:
        raise SystemExit(f"HiGHS: {result.message}")
    return result.x[:n] - result.x[n : 2 * n]
