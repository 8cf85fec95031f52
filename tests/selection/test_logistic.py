"""The calibration's own logistic regressions, beside a general minimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import log_softmax

from sk_l1svm._selection import logistic


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize("prior", [0.0, 1.0])
def test_each_candidate_gets_the_least_loss(classes, prior, rng, monkeypatch):
    monkeypatch.setattr(logistic, "BATCH_ENTRIES", 1000)
    is_own = rng.choice(classes, 90, p=rng.dirichlet(np.full(classes, 3))) == np.c_[:classes]
    targets = (0.98 * is_own + 0.02 / classes) * rng.uniform(0.5, 2, 90)
    signals, noises = np.array([[0, 1, 30, -1, 1, 0], [1, 1, 1, 1, 0, 0]])[:, :, None, None]
    scores = signals * is_own + noises * rng.standard_t(2, (6, classes, 90)) - 3 * np.c_[:classes]
    scores[1] *= 1e4
    fit, shares = logistic.fit_softmax(scores, targets, prior), np.log(targets.sum(axis=1))

    def loss(point, own):
        logs = log_softmax(point[0] * own + point[1:, None], axis=0)
        return -(targets * logs).sum() + prior * classes * np.var(point[1:] - shares) / 2

    for own, slope, terms in zip(scores, fit.slopes, fit.terms, strict=True):
        size = np.abs(own).mean()
        bounds = [(min(slope * size, 0.01), None)] + [(None, None)] * classes
        best = minimize(loss, np.r_[1, shares], own / size, bounds=bounds, tol=1e-13)
        assert slope > 0 and loss(np.r_[slope, terms], own) <= best.fun + 1e-2
    assert_allclose(fit.slopes[3], 0, atol=logistic.LEAST_SLOPE)
