"""Each display draws the model's own numbers, also for awkward models."""

import itertools
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import sem
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, L1SVR, Validation, l1svm_path
from sk_l1svm.plot import (
    CoefficientPathDisplay,
    ConvergenceDisplay,
    CrossValidationDisplay,
    TopCoefficientsDisplay,
    ValidationDisplay,
)
from tests.support.offline import offline  # noqa: F401
from tests.support.problems import wide

# Matplotlib reports a collapsed layout as a UserWarning. Recent pyparsing gives old Matplotlib
# deprecation warnings of that class too.
pytestmark = [
    pytest.mark.usefixtures("offline"),
    pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning"),
]

RAW, THREE = load_wine(return_X_y=True, as_frame=True)
X = (RAW - RAW.mean()) / RAW.std()
TWO = np.where(THREE == 0, "first", "other")


@pytest.fixture(scope="module", params=[TWO, THREE], ids=["two", "three"])
def y(request):
    return request.param


@pytest.fixture(scope="module")
def model(y):
    return L1SVCCV(Cs=6, cv=3).fit(X, y)


@pytest.fixture(scope="module")
def path(y):
    return l1svm_path(X, y, Cs=6)


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_path_draws_each_selected_coefficient(path):
    display = CoefficientPathDisplay.from_path(path)
    for lines, coefs in zip(display.lines_, path.coefs.swapaxes(0, 1), strict=True):
        assert list(lines) == np.flatnonzero(coefs.any(axis=0)).tolist()
        for column, line in lines.items():
            np.testing.assert_array_equal(line.get_data(), [path.Cs, coefs[:, column]])


def test_path_names_the_largest_at_the_marked_c(path):
    display = CoefficientPathDisplay.from_path(path, top=2, C=1.01 * path.Cs[2])
    for ax, coef in zip(display.axes_, path.coefs[2], strict=True):
        assert set(texts(ax.texts)) == set(X.columns[np.argsort(-np.abs(coef))[:2]])


@pytest.mark.parametrize("Cs", [[0.1], [0.1, 0.11], [0.03, 0.1], [1e-9, 1e6], [0.1, 1, np.inf]])
def test_ticks_of_c_are_legible_over_any_range(Cs):
    display = CoefficientPathDisplay.from_path(l1svm_path(X, TWO, Cs))
    display.figure_.canvas.draw()
    labels = display.ax_.get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert len(labels) >= min(2, len(Cs))
    assert not any(left.overlaps(right) for left, right in itertools.pairwise(boxes))
    assert ("∞" in texts(labels)) == (np.inf in Cs)
    assert all(np.isfinite(line.get_xdata()).all() for line in display.lines_[0].values())


def test_curve_draws_scores_counts_errors_and_the_choice(model):
    display, results = CrossValidationDisplay.from_estimator(model), model.cv_results_
    means = results["mean_test_score"]
    np.testing.assert_array_equal(display.line_.get_data(), [model.Cs_, means])
    np.testing.assert_array_equal(display.count_line_.get_ydata(), results["mean_n_features"])
    errors = sem([results[f"split{fold}_test_score"] for fold in range(3)])
    corners = display.band_.get_paths()[0].vertices
    upper = [corners[corners[:, 0] == C, 1].max() for C in model.Cs_]
    np.testing.assert_allclose(upper, means + errors)
    assert [model.C_] * 2 in [list(line.get_xdata()) for line in display.ax_.lines]


def test_curve_of_one_split_has_no_band_and_names_its_scorer():
    tuned = L1SVCCV(Cs=3, cv=ShuffleSplit(1, random_state=0), scoring="roc_auc")
    display = CrossValidationDisplay.from_estimator(make_pipeline(tuned).fit(X, TWO))
    assert (display.band_, display.ax_.get_ylabel()) == (None, "ROC AUC")


def test_bars_are_the_largest_coefficients_by_name(y):
    pipeline = make_pipeline(StandardScaler(), L1SVC()).fit(RAW, y)
    display = TopCoefficientsDisplay.from_estimator(pipeline, top=3)
    for ax, bars, coef in zip(display.axes_, display.bars_, pipeline[-1].coef_, strict=True):
        largest = np.argsort(-np.abs(coef))[:3]
        assert [bar.get_width() for bar in bars] == coef[largest].tolist()
        assert texts(ax.get_yticklabels()) == X.columns[largest].tolist()
        assert ax.yaxis_inverted()


def test_convergence_draws_each_problem(model):
    display, history = ConvergenceDisplay.from_estimator(model), model.history_
    drawn = zip(display.lines_, display.inner_lines_, display.stars_, model.dual_gap_, strict=True)
    for problem, (gaps, inner, star, gap) in enumerate(drawn):
        rows = history["problem"] == problem
        np.testing.assert_allclose(gaps.get_ydata(), history["gap"][rows], atol=1e-15)
        np.testing.assert_array_equal(inner.get_ydata(), history["inner_iterations"][rows])
        assert 0 < star.get_ydata()[0] == pytest.approx(gap, abs=1e-15)


def test_warm_start_without_iterations_says_so(y):
    warm = L1SVC(warm_start=True).fit(X, y).fit(X, y)
    display = ConvergenceDisplay.from_estimator(warm)
    display.figure_.canvas.draw()
    assert warm.n_iter_ == 0
    assert texts(display.axes_[1].texts) == ["No interior point iteration was needed"]


def test_empty_models_say_so(y):
    for display in (
        TopCoefficientsDisplay.from_estimator(L1SVC(C=1e-6).fit(X, y)),
        CoefficientPathDisplay.from_path(l1svm_path(X, y, [1e-6, 1e-5])),
    ):
        display.figure_.canvas.draw()
        assert all(texts(ax.texts) == ["No feature is selected"] for ax in display.axes_)


def test_long_names_and_dollar_signs_stay_inside_the_figure(path, model):
    names = [f"_$\\nonsense{index}$ " + "long name " * 20 for index in range(X.shape[1])]
    for display in (
        CoefficientPathDisplay.from_path(path, feature_names=names),
        TopCoefficientsDisplay.from_estimator(model, feature_names=names),
    ):
        display.figure_.canvas.draw()
        drawn = display.figure_.get_tightbbox()
        assert drawn.x0 >= 0 and drawn.x1 <= display.figure_.get_figwidth()


def test_one_class_goes_on_the_callers_axes():
    fitted = L1SVC().fit(X, THREE)
    figure, ax = plt.subplots()
    display = TopCoefficientsDisplay.from_estimator(fitted, class_label=2, ax=ax)
    assert (display.ax_, display.figure_, plt.get_fignums()) == (ax, figure, [figure.number])
    assert ax.get_title() == "Class 2 (+) vs the rest (\N{MINUS SIGN})"
    assert abs(display.bars_[0][0].get_width()) == np.abs(fitted.coef_[2]).max()
    with pytest.raises(ValueError, match="3 matplotlib Axes"):
        display.plot(ax)


@pytest.mark.parametrize("bad", [{"top": 0}, {"top": 1.5}, {"C": -1}, {"class_label": "none"}])
def test_bad_option_is_named_before_a_figure_opens(path, bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        CoefficientPathDisplay.from_path(path, **bad)
    assert not plt.get_fignums()


def test_wrong_object_is_refused():
    fitted = L1SVC().fit(X, TWO)
    with pytest.raises(TypeError, match="fit an L1SVCCV"):
        CrossValidationDisplay.from_estimator(fitted)
    with pytest.raises(TypeError, match="l1svm_path"):
        CoefficientPathDisplay.from_path(fitted)


def test_without_matplotlib_only_drawing_fails_and_names_the_extra():
    script = (
        "import sys; sys.modules['matplotlib'] = None\n"
        "from sk_l1svm import L1SVC, plot\n"
        "model = L1SVC().fit([[0], [4]], [0, 1]); print('fitted')\n"
        "plot.TopCoefficientsDisplay.from_estimator(model)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "fitted"
    assert "sk-l1svm[plot]" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("n_classes", [2, 3, 5])
def test_long_class_names_wrap_and_stay_apart(n_classes):
    X, y = wide(40, 60, classes=n_classes)
    names = ["Diffuse large B-cell lymphoma, subtype $", "ACUTE_LYMPHOBLASTIC_LEUKAEMIA_SUBTYPE_$$"]
    y = np.array([f"{k}{names[k % 2][1:]}" for k in y])
    for display in (
        TopCoefficientsDisplay.from_estimator(L1SVC().fit(X, y)),
        CoefficientPathDisplay.from_path(l1svm_path(X, y, 3)),
    ):
        display.figure_.canvas.draw()
        boxes = [ax.title.get_window_extent() for ax in display.axes_]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert all(0 <= box.x0 < box.x1 <= display.figure_.bbox.x1 for box in boxes)


def test_a_validations_curves_agree_with_its_table(y):
    validation = Validation.from_cv(LogisticRegression(), X.iloc[:, 2:5], y, random_state=0)
    display, count = ValidationDisplay.from_validation(validation), 1 if y is TWO else 3
    display.figure_.canvas.draw()
    assert display.axes_.size == 2 and len(display.lines_) == 2 * count
    areas = [trapezoid(*line.get_data()[::-1]) for line in display.lines_[:count]]
    assert np.mean(areas) == pytest.approx(validation.table.loc["roc_auc", "estimate"], abs=2e-3)
    for line, label in zip(display.lines_[count:], validation.classes[-count:], strict=True):
        risks, shares = line.get_data()
        assert (np.diff(risks) > 0).all() and shares[0] < np.mean(y == label) < shares[-1]
    first = ValidationDisplay.from_validation(validation, class_label=validation.classes[0])
    assert trapezoid(*first.lines_[0].get_data()[::-1]) == pytest.approx(areas[0], abs=2e-3)
    with pytest.raises(ValueError, match="class_label must be None or one of"):
        ValidationDisplay.from_validation(validation, class_label="absent")


def test_a_regressions_validation_has_a_point_for_each_sample():
    validation = Validation.from_cv(L1SVR(), X.iloc[:, 1:], RAW.iloc[:, 0], random_state=0)
    (points,) = ValidationDisplay.from_validation(validation).lines_
    np.testing.assert_array_equal(np.sort(points.get_xdata()), np.sort(RAW.iloc[:, 0]))
    assert np.corrcoef(*points.get_data())[0, 1] > 0.6
