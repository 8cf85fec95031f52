"""Signatures as others meet them: cut-offs, published weights, near names and scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics import RocCurveDisplay, f1_score, get_scorer, make_scorer
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVC, L1SVCCV, L1SVR, InputWarning, PanelSelection, Signature
from tests.support.problems import marked

VALUES, CODES = marked((60, 30), 40, each=3, shift=1.0)
X, Y = pd.DataFrame(VALUES + 5).add_prefix("g"), np.array(["ill", "well"])[CODES]
NEW = pd.DataFrame(np.random.default_rng(1).normal(5.1, 1, (500, 40))).add_prefix("g")
RISKS = L1SVCCV(6, cv=3, probability=True, class_weight="balanced")


def through_a_file(signature, folder):
    signature.to_csv(folder / "file.csv")
    return Signature.from_csv(folder / "file.csv")


@pytest.mark.parametrize(
    "model",
    [
        FixedThresholdClassifier(L1SVC(0.1), threshold=0.7),
        FixedThresholdClassifier(L1SVC(0.1), threshold=0.7, pos_label="ill"),
        FixedThresholdClassifier(RISKS),
        FixedThresholdClassifier(RISKS, threshold=0.2, pos_label="ill"),
        FixedThresholdClassifier(RISKS, threshold=-0.3, response_method="decision_function"),
        make_pipeline(StandardScaler(), FixedThresholdClassifier(RISKS, threshold=0.1)),
        FixedThresholdClassifier(make_pipeline(StandardScaler(), RISKS), threshold=0.1),
        TunedThresholdClassifierCV(PanelSelection(n_features_to_select=4), cv=3),
        TunedThresholdClassifierCV(RISKS, cv=2, scoring=make_scorer(f1_score, pos_label="ill")),
        PanelSelection(final_estimator=FixedThresholdClassifier(L1SVC(0.1), threshold=0.4)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not clearly better")
def test_a_threshold_becomes_the_cut_off_and_leaves_the_scores_alone(model, tmp_path):
    signature = through_a_file(Signature.from_estimator(model.fit(X, Y)), tmp_path)
    assert signature.cutoff != 0
    assert_array_equal(signature.predict(NEW), model.predict(NEW))
    for method in ("decision_function", "predict_proba"):
        if hasattr(model, method):
            assert_allclose(
                getattr(signature, method)(NEW), getattr(model, method)(NEW), atol=1e-12
            )


def test_columns_that_are_really_named_x1_onwards_are_never_read_by_position(tmp_path):
    named = X.set_axis([f"x{j}" for j in range(1, 41)], axis=1)
    model = L1SVC(0.1).fit(named, Y)
    signature = Signature.from_estimator(model)
    for each in (
        signature,
        through_a_file(signature, tmp_path),
        pickle.loads(pickle.dumps(signature)),
    ):
        assert_array_equal(each.predict(named), model.predict(named))
        with pytest.raises(ValueError, match="X has no column names"):
            each.predict(named.to_numpy())
    unnamed = through_a_file(Signature.from_estimator(model.fit(VALUES, Y)), tmp_path)
    assert_array_equal(unnamed.predict(VALUES), model.predict(VALUES))


def test_a_published_table_becomes_a_signature(tmp_path):
    weights = {"g1": 0.5, "g3": -2.0, "g7": 0.0}
    sums = 0.5 * X["g1"] - 2 * X["g3"] + 8
    regression = through_a_file(Signature.from_weights(pd.Series(weights), 8), tmp_path)
    assert_allclose(regression.predict(X[["g3", "g1"]]), sums)
    assert regression.score(X, sums) == pytest.approx(1)
    for classes in (["low", "top"], ["top", "low"], [True, False]):
        signature = through_a_file(Signature.from_weights(weights, 8, classes), tmp_path)
        assert signature.score(X, np.where(sums > 0, classes[1], classes[0])) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0, 2.0],), "must be a dict or a Series"),
        (({},), "not empty"),
        ((pd.Series([1, 2], ["a", "a"]),), "'a' is listed twice"),
        (({"a": np.nan},), "'a' has no finite weight"),
        ((pd.Series([1, 2], ["a", None]),), "has no name"),
        (({"a": "0,5"},), "weights must hold numbers"),
        (({"a": 1}, np.nan), "intercept must be a finite number"),
        (({"a": 1}, 0, ["x", "y", "z"]), "two different labels"),
        (({"a": 1}, 0, "xy"), "two different labels"),
    ],
)
def test_bad_weights_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Signature.from_weights(*arguments)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("ENSG00000141510.16", "ENSG00000141510.17"),
        ("ENSG00000141510.16", "ENSG00000141510"),
        ("ENSG00000141510", "ENSG00000141510.17"),
        ("TP53", "Tp53"),
        ("TP53", "TP53_TC21"),
        ("TP53|7157", "TP53"),
    ],
)
def test_a_near_match_is_named_in_place_of_the_advice_to_fill(ours, theirs):
    model = L1SVC().fit(X.iloc[:, :6].rename(columns={"g3": ours}), Y)
    signature, other = Signature.from_estimator(model), X.rename(columns={"g3": theirs})
    with pytest.raises(ValueError, match="near matches") as caught:
        signature.predict(other)
    assert f"{theirs!r} for {ours!r}" in str(caught.value) and "missing=" not in str(caught.value)
    with pytest.warns(InputWarning) as caught:
        signature.predict(other, missing="mean")
    assert "near matches" in str(caught[0].message)


def test_other_names_are_no_near_matches_and_genes_in_rows_are_noticed():
    signature = Signature.from_weights({"gene_1": 1.0, "101.25": 1.0, "TP5": 1.0, "g1": 1.0})
    with pytest.raises(ValueError, match="missing='mean'"):
        signature.predict({"gene_2": 0, "gene_10": 0, "101.3": 0, "TP53": 0, "g1": 0})
    with pytest.raises(ValueError, match=r"rows of such names, so pass X\.T"):
        signature.predict(X.T)
    with pytest.raises(ValueError, match=r"pass X.set_index\('gene'\)\.T"):
        signature.predict(X.T.reset_index(names="gene"))


def test_a_centred_final_model_keeps_its_intercept_however_small_y_is():
    y = 1e-8 * (2 + X["g3"] + X["g4"])
    estimator, final = L1SVR(standardize=True), PLSRegression(1)
    panel = PanelSelection(estimator, n_features_to_select=2, final_estimator=final).fit(X, y)
    assert_allclose(Signature.from_estimator(panel).predict(X), panel.predict(X), rtol=1e-9)


def test_scikit_learns_displays_and_scorers_take_a_signature_and_a_panel_takes_one_sample():
    panel = PanelSelection(n_features_to_select=4).fit(X, Y)
    signature = Signature.from_estimator(panel)
    area = RocCurveDisplay.from_estimator(signature, X, Y).roc_auc
    assert get_scorer("roc_auc")(signature, X, Y) == get_scorer("roc_auc")(panel, X, Y) == area
    assert signature.score(X, Y) == panel.score(X, Y)
    for sample in (X.iloc[7], X.iloc[7].to_dict()):
        assert_allclose(panel.decision_function(sample), panel.decision_function(X)[7:8])
    with pytest.raises(TypeError, match="A signature is fixed"):
        signature.fit(X, Y)
