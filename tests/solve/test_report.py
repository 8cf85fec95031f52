"""A fit says how it was solved, and each route is taken where it should be."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from sk_l1svm import L1SVC, L1SVCCV, l1svm_path
from sk_l1svm._exact.simplex import method
from sk_l1svm._linalg import kernels
from sk_l1svm.datasets import make_sparse_text, make_wide_classification
from tests.support.problems import assert_same_model, wide

compiled = pytest.mark.skipif(not kernels.COMPILED, reason="the routes differ without the kernels")


def dense(m, n, shift=1.0):
    data = make_wide_classification(m, n, shift=shift, random_state=0)
    return data.data, data.target


def text(m, n):
    data = make_sparse_text(m, n, words_per_row=30, label_noise=0.02, random_state=0)
    return data.data.sign(), data.target


def refitted(model, X, y, C):
    return model.set_params(warm_start=True).fit(X, y).set_params(C=C).fit(X, y)


RUN = ["screening", "interior point", "crossover"]
WARM_RUN = ["screening", "coordinate descent", "interior point", "crossover"]
# The fit, and its stages.
ROUTES = {
    "pivots from the first iterate": (lambda: L1SVC(0.05).fit(*dense(100, 5000)), RUN),
    "the same, on more rows": (lambda: L1SVC(0.02).fit(*dense(300, 3000, 0.3)), RUN),
    "crossover at a small gap": (lambda: L1SVC().fit(*dense(400, 10, 0.3)), RUN),
    "a named sketch": (
        lambda: L1SVC(sketch="sparse", random_state=0).fit(*dense(60, 900)),
        RUN,
    ),
    "the whole program": (lambda: L1SVC(working_set=False).fit(*dense(60, 900)), RUN),
    "a hard margin": (lambda: L1SVC(np.inf).fit(*dense(60, 900)), RUN),
    "the active-set method": (lambda: L1SVC(l1_ratio=0.5).fit(*dense(60, 900)), RUN),
    "descent on text": (lambda: L1SVC().fit(*text(1600, 8000)), WARM_RUN),
    "aggregation": (lambda: L1SVC().fit(*dense(6000, 15, 0.3)), WARM_RUN),
    "reoptimisation": (
        lambda: refitted(L1SVC(0.05), *dense(60, 900), 0.06),
        ["screening", "reoptimisation"],
    ),
    "max_features": (
        lambda: L1SVC(max_features=12).fit(*dense(60, 900)),
        ["path search", *RUN],
    ),
}


@compiled
@pytest.mark.parametrize("route", ROUTES)
def test_each_route_has_its_stages_and_accounts_for_its_work(route):
    fit, stages = ROUTES[route]
    model = fit()
    table = pd.DataFrame(model.stages_)
    assert list(table) == ["problem", "stage", "reason", "iterations", "pivots", "passes", "gap"]
    assert table["stage"].tolist() == stages
    assert table["reason"].str.len().all() and (table[["iterations", "pivots"]] >= 0).all(axis=None)
    assert table["pivots"].sum() > 0 or route not in ("reoptimisation", "a hard margin")
    assert table["passes"].sum() == model.n_passes_
    assert table["iterations"][table["stage"] != "path search"].sum() == model.n_iter_
    assert table["gap"].iloc[-1] == model.dual_gap_[0]


@compiled
def test_duals_that_run_away_lead_to_continuation_in_c(long_run):
    X, y = wide(250, 130)
    stages = L1SVC(1e7).fit(np.r_[X, X[:5]], np.r_[y, 1 - y[:5]]).stages_
    assert stages["stage"].tolist() == ["screening", "interior point", *RUN[1:], "reoptimisation"]


@pytest.mark.parametrize(("ratio", "name"), [(1.0, "simplex method"), (0.5, "active-set method")])
def test_crossover_names_its_method(ratio, name):
    assert name in L1SVC(l1_ratio=ratio).fit(*wide()).stages_["reason"][-1]


def test_every_fallback_is_reported_when_no_vertex_is_found(monkeypatch):
    def finds_nothing(*arguments):
        yield from ()
        return [], None

    monkeypatch.setattr(method, "find_vertices", finds_nothing)
    with pytest.warns(ConvergenceWarning):
        stages = L1SVC().fit(*wide()).stages_
    assert "crossover" in stages["stage"]
    assert stages["stage"][-2:].tolist() == ["restart from zero", "best iterate"]


@pytest.mark.parametrize("model", [L1SVC(), L1SVCCV(3)])
def test_each_class_has_its_own_stages(model):
    table = pd.DataFrame(model.fit(*wide(classes=3)).stages_)
    assert table.groupby("problem")["stage"].first().tolist() == ["screening"] * 3
    assert table.groupby("problem")["gap"].last().tolist() == model.dual_gap_.tolist()


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"sketch_size": 4.0}, "cg"),
        ({"cg_tol": 1e-3}, "cg"),
        ({"sketch": "hybrid"}, "cg"),
        ({"linear_solver": "direct"}, "direct"),
    ]
    + [({"linear_solver": name}, name) for name in ("cg", "minres", "chebyshev", "richardson")],
    ids=str,
)
@pytest.mark.parametrize("shape", [(100, 5000), (300, 100)])
def test_a_named_solver_runs_in_every_iteration(options, name, shape):
    X, y = dense(*shape)
    model = L1SVC(0.05, **options).fit(X, y)
    assert set(model.history_["linear_solver"]) == {name}
    assert_same_model(model, L1SVC(0.05).fit(X, y))


def test_a_sketch_wider_than_the_working_set_is_said_to_save_nothing():
    def reasons(**options):
        return " ".join(L1SVC(0.05, **options).fit(*dense(100, 5000)).stages_["reason"])

    assert "working_set=False" in reasons(sketch_size=4.0)
    assert "sketch" not in reasons(sketch_size=4.0, working_set=False) + reasons()


def test_verbose_says_what_ran(capsys):
    X, y = dense(100, 5000)
    L1SVC(0.05).fit(X, y)
    assert capsys.readouterr() == ("", "")
    L1SVC(0.05, verbose=1).fit(X, y)
    shown = capsys.readouterr()
    assert "100%" in shown.err and "crossover: " in shown.out
    model = L1SVC(0.05, verbose=2).fit(X, y)
    heading, *lines = capsys.readouterr().out.splitlines()
    row = dict(zip(heading.split(), lines[0].split(), strict=True))
    assert (row["solver"], row["inner"], row["sketch"]) == ("direct", "-", "-")
    stages = model.stages_
    for line, stage, reason in zip(
        lines[model.n_iter_ :], stages["stage"], stages["reason"], strict=True
    ):
        assert line.startswith(f"{stage}: {reason}")
    assert f"pivots {stages['pivots'][-1]}," in lines[-1] or not stages["pivots"][-1]


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("verbose", [1, 2])
def test_watching_changes_nothing(verbose, classes, capsys):
    X, y = wide(60, 3000, classes=classes)
    silent, watched = (l1svm_path(X, y, verbose=each) for each in (0, verbose))
    assert watched.n_passes == silent.n_passes
    total = silent.coefs.shape[0] * silent.coefs.shape[1]
    assert (f"{total}/{total}" in capsys.readouterr().err) == (verbose == 1)
    silent, watched = (L1SVC(verbose=each).fit(X, y) for each in (0, verbose))
    pd.testing.assert_frame_equal(pd.DataFrame(watched.stages_), pd.DataFrame(silent.stages_))
