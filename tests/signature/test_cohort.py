"""A signature on another cohort: gaps, shifts and rescaling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import balanced_accuracy_score

from sk_l1svm import L1SVC, InputWarning, PanelSelection, Signature
from sk_l1svm.datasets import make_sparse_text
from tests.support.problems import marked


def cohort(seed, sizes=(60, 60)):
    X, y = marked(sizes, 50, each=3, shift=1.5, seed=seed)
    return pd.DataFrame(X + 8).add_prefix("g"), y


def signature_of(X, y):
    return Signature.from_estimator(PanelSelection(n_features_to_select=6).fit(X, y))


(TRAINING, Y), (NEW, Y_NEW) = cohort(0), cohort(1)
SIGNATURE = signature_of(TRAINING, Y)
FIRST, SECOND = SIGNATURE.table["name"][:2]


def test_a_missing_feature_is_named_alone_or_filled_with_its_mean():
    lacking = NEW[SIGNATURE.features].drop(columns=FIRST)
    with pytest.raises(ValueError, match=rf"^X lacks the feature '{FIRST}'\. With missing='mean'"):
        SIGNATURE.predict(lacking)
    sizes = SIGNATURE.table["coefficient"].abs() * SIGNATURE.table["deviation"]
    with pytest.warns(InputWarning, match=rf"of '{FIRST}' \({100 * sizes[0] / sizes.sum():.3g}%"):
        scores = SIGNATURE.decision_function(lacking, missing="mean")
    filled = lacking.assign(**{FIRST: TRAINING[FIRST].mean()})
    assert_allclose(scores, SIGNATURE.decision_function(filled))
    with pytest.raises(ValueError, match="none of the signature's features"):
        SIGNATURE.predict(NEW.add_prefix("other_"), missing="mean")


def test_nan_is_treated_likewise_and_infinity_is_refused():
    gaps = NEW.copy()
    gaps.loc[[3, 9], SECOND] = np.nan
    with pytest.raises(ValueError, match=f"NaN in '{SECOND}', first in row 3"):
        SIGNATURE.predict(gaps)
    with pytest.warns(InputWarning, match=f"NaN in '{SECOND}' .* for 2 of 120 samples"):
        scores = SIGNATURE.decision_function(gaps, missing="mean")
    assert_allclose(scores, SIGNATURE.decision_function(gaps.fillna(TRAINING.mean())))
    assert gaps[SECOND].isna().sum() == 2
    with pytest.raises(ValueError, match=f"infinity in '{SECOND}'"):
        SIGNATURE.predict(gaps.fillna(np.inf), missing="mean")


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X + 3,
        lambda X: (X + 12).head(1),
        lambda X: 2**X,
        lambda X: 10 * (X - 8) + 8,
        lambda X: X.assign(**{FIRST: X[FIRST] - 10}),
    ],
)
def test_a_far_cohort_gets_a_warning_that_names_the_features_and_the_cure(change):
    with pytest.warns(InputWarning, match=f"far from.*'{FIRST}'.*rescale=True"):
        SIGNATURE.predict(change(NEW))
    with pytest.warns(InputWarning, match=f"far from.*'{FIRST}'.*Signature.*rescale=True"):
        PanelSelection(n_features_to_select=6).fit(TRAINING, Y).predict(change(NEW))


@pytest.mark.parametrize("sizes", [(60, 60), (190, 10), (30,) * 6])
def test_like_cohorts_and_single_samples_get_no_warning(sizes):
    signature, (X, y) = signature_of(*cohort(0, sizes)), cohort(1, sizes)
    singles = [signature.predict(row)[0] for _, row in X[::2].iterrows()]
    assert_array_equal(singles, signature.predict(X)[::2])
    for label in np.unique(y):
        assert_array_equal(signature.predict(X[y == label]), signature.predict(X)[y == label])


def test_rare_words_do_not_make_a_text_look_far():
    data = make_sparse_text(400, 2000, random_state=0)
    model = L1SVC().fit(data.data[:200], data.target[:200])
    signature = Signature.from_estimator(model)
    for size in (1, 10, 50):
        parts = [signature.predict(data.data[i : i + size]) for i in range(200, 400, size)]
        assert_array_equal(np.concatenate(parts), model.predict(data.data[200:]))


def test_rescaling_undoes_another_platforms_units():
    rng = np.random.default_rng(0)
    factors, shifts = rng.uniform(0.1, 5, 50), rng.normal(0, 20, 50)
    scores = SIGNATURE.decision_function(TRAINING * factors + shifts, rescale=True)
    assert_allclose(scores, SIGNATURE.decision_function(TRAINING), atol=1e-10)
    other = NEW * factors + shifts
    assert balanced_accuracy_score(Y_NEW, SIGNATURE.predict(other, rescale=True)) > 0.9
    other.loc[::7, FIRST] = np.nan
    matched = (other - other.mean()) / other.std(ddof=0) * TRAINING.std(ddof=0) + TRAINING.mean()
    with pytest.warns(InputWarning, match="filled with the training mean"):
        found = SIGNATURE.decision_function(
            other.drop(columns=SECOND), missing="mean", rescale=True
        )
        expected = SIGNATURE.decision_function(matched.drop(columns=SECOND), missing="mean")
    assert_allclose(found, expected, atol=1e-10)


def test_rescaling_needs_a_mean_and_a_deviation():
    with pytest.raises(ValueError, match=r"at least 10 samples.*only 9 values"):
        SIGNATURE.predict(NEW.head(9), rescale=True)
    with pytest.warns(InputWarning, match=f"constant in '{FIRST}'"):
        scores = SIGNATURE.decision_function(NEW.assign(**{FIRST: 0.1}), rescale=True)
    assert np.isfinite(scores).all()


def test_without_training_moments_only_what_needs_them_says_to_refit():
    old = replace(SIGNATURE, means=np.full(6, np.nan), deviations=np.full(6, np.nan))
    assert_array_equal(old.predict(NEW, missing="mean"), SIGNATURE.predict(NEW))
    for X, options in ((NEW, {"rescale": True}), (NEW.drop(columns=FIRST), {"missing": "mean"})):
        with pytest.raises(ValueError, match="old model, refit that"):
            old.predict(X, **options)


@pytest.mark.parametrize("bad", [{"missing": "zero"}, {"rescale": "yes"}])
def test_a_bad_option_is_refused(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        SIGNATURE.predict(NEW, **bad)
