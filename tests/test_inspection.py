"""The table of selected features, from models alone and inside pipelines and searches."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_wine
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC

from sk_l1svm import L1SVC, L1SVCCV, selected_features
from sk_l1svm.plot import TopCoefficientsDisplay
from tests.support.problems import wide

WINE, CULTIVAR = load_wine(return_X_y=True, as_frame=True)
CULTIVAR = np.array(["a", "b", "c"])[CULTIVAR]

# Only the last column tells the classes apart, so a name that slips is a wrong name.
Y = np.resize(["no", "yes"], 40)
X = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 4)), columns=["p", "q", "r", "s"])
X["signal"] = np.where(Y == "yes", -1.0, 1.0) + 0.01 * X["p"] ** 2


def names(model, feature_names=None):
    return selected_features(model, feature_names)["name"].tolist()


def svc():
    return L1SVC(C=0.1)


@pytest.mark.parametrize("model", [L1SVC(), L1SVCCV(Cs=[0.1, 1.0], cv=2)])
def test_table_holds_each_non_zero_ranked_within_its_class(model):
    table = selected_features(model.fit(WINE, CULTIVAR))
    assert table.columns.tolist() == ["name", "class", "coefficient", "rank"]
    assert len(table) == np.count_nonzero(model.coef_)
    for label, coef in zip(model.classes_, model.coef_, strict=True):
        rows = table[table["class"] == label]
        expected = pd.Series(coef, WINE.columns)[coef != 0].sort_values(key=abs, ascending=False)
        assert rows["name"].tolist() == expected.index.tolist()
        assert rows["coefficient"].tolist() == expected.tolist()
        assert rows["rank"].tolist() == list(range(1, len(rows) + 1))


def test_sign_refers_to_the_second_of_two_classes():
    (row,) = selected_features(svc().fit(X, Y)).to_dict("records")
    assert (row["name"], row["class"], np.sign(row["coefficient"])) == ("signal", "yes", -1)


def test_sparsified_model_gives_the_same_table():
    model = L1SVC().fit(WINE, CULTIVAR)
    dense = selected_features(model)
    pd.testing.assert_frame_equal(selected_features(model.sparsify()), dense)


def test_empty_model_gives_an_empty_table():
    assert selected_features(L1SVC(C=1e-6).fit(X, Y)).shape == (0, 4)


def test_names_are_given_or_numbered():
    assert names(svc().fit(X.to_numpy(), Y)) == ["x4"]
    assert names(svc().fit(X, Y), list("abcde")) == ["e"]


WRAPPED = {
    "scaler": lambda: make_pipeline(StandardScaler(), svc()),
    "selector": lambda: make_pipeline(StandardScaler(), SelectKBest(k=2), "passthrough", svc()),
    "nested": lambda: make_pipeline(
        make_pipeline(None, StandardScaler()), make_pipeline(SelectKBest(k=2), svc())
    ),
    "search of pipeline": lambda: GridSearchCV(
        make_pipeline(SelectKBest(), svc()), {"selectkbest__k": [2, 3]}, cv=2
    ),
    "pipeline of search": lambda: make_pipeline(
        SelectKBest(k=2), GridSearchCV(svc(), {"C": [1e-6, 0.1]}, cv=2)
    ),
}


@pytest.mark.parametrize("make", WRAPPED.values(), ids=WRAPPED)
def test_names_follow_the_columns_through_wrappers(make):
    assert names(make().fit(X, Y)) == ["signal"]
    unnamed = make().fit(X.to_numpy(), Y)
    assert names(unnamed) == ["x4"]
    assert names(unnamed, list("abcde")) == ["e"]


def test_names_come_from_steps_that_make_columns():
    encode = make_column_transformer((OneHotEncoder(drop="first"), ["answer"]))
    model = make_pipeline(encode, L1SVC()).fit(X.assign(answer=Y), Y)
    assert names(model) == ["onehotencoder__answer_yes"]
    texts = np.where(Y == "yes", "a very good film", "a very film")
    assert names(make_pipeline(CountVectorizer(), L1SVC()).fit(texts, Y)) == ["good"]


def test_step_without_names_is_bridged_by_a_dataframe():
    reverse = FunctionTransformer(lambda frame: frame.iloc[:, ::-1])
    assert names(make_pipeline(reverse, StandardScaler(), svc()).fit(X, Y)) == ["signal"]
    assert names(make_pipeline(reverse, svc()).fit(X, Y)) == ["signal"]


@pytest.mark.parametrize("before", [[], [StandardScaler()]])
def test_step_that_loses_the_names_is_reported(before):
    reverse = FunctionTransformer(lambda values: np.asarray(values)[:, ::-1])
    model = make_pipeline(*before, reverse, StandardScaler(), svc()).fit(X, Y)
    with pytest.raises(ValueError, match="lost in FunctionTransformer"):
        selected_features(model)


@pytest.mark.parametrize("bad", [["a"], "abcde", [list("abcde")]])
def test_wrong_number_of_names_is_refused(bad):
    with pytest.raises(ValueError, match="each of the 5 input columns"):
        selected_features(svc().fit(X, Y), bad)


def test_names_that_contradict_a_pipeline_are_refused():
    with pytest.raises(ValueError, match="StandardScaler was fitted on"):
        selected_features(WRAPPED["scaler"]().fit(X, Y), list("abcde"))


@pytest.mark.parametrize("make", [svc, *WRAPPED.values()])
def test_unfitted_model_is_refused(make):
    with pytest.raises(NotFittedError):
        selected_features(make())


def test_objects_that_hold_no_model_are_refused():
    with pytest.raises(TypeError, match="found LinearSVC"):
        selected_features(make_pipeline(LinearSVC()).fit(X, Y))
    with pytest.raises(ValueError, match="refit=False"):
        selected_features(GridSearchCV(svc(), {"C": [1.0]}, cv=2, refit=False).fit(X, Y))


def test_a_standardised_model_is_ranked_and_drawn_by_effect_and_not_by_unit():
    data, y = wide(60, 100)
    data[:, 0] = 1000 * (data[:, 0] - 2 * y)
    model = L1SVC(0.2, standardize=True).fit(data, y)
    table = selected_features(model)
    assert list(table) == ["name", "class", "coefficient", "rank", "standardized_coefficient"]
    assert table["name"][0] == "x0"
    assert table["coefficient"].abs().idxmax() != 0
    deviations = data.std(axis=0)[table["name"].str[1:].astype(int)]
    np.testing.assert_allclose(table["standardized_coefficient"], table["coefficient"] * deviations)
    first = TopCoefficientsDisplay.from_estimator(model).bars_[0][0]
    assert first.get_width() == table["standardized_coefficient"][0]
