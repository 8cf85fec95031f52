"""The outer folds: drawing them, fitting any estimator on each, and asking it about the rest."""

import re
import warnings
from collections import ChainMap, Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone

from .._arrays import Array
from .._checks import warn_caller
from .._estimator.pipelines import coefficient_names, steps_of
from .._estimator.selector import Selector
from .._fitting.settings import Settings, prepare
from .._fitting.task import Task
from .._input.containers import read_features, rows_of
from .._selection.panel.refit import keywords_for
from .._selection.predictions import decision_values
from .._selection.splits import Split, is_count, make_splits
from .._signature.signature import Signature
from .._svc import L1SVC
from .._svr import L1SVR
from .estimates import HeldOut
from .routing import request_groups, request_weights

# The folds are drawn this many times, which steadies a small study's figures. With over so many
# patients, once is enough.
REPEATS, MANY_PATIENTS = 3, 500

Caught = dict[tuple[type[Warning], str], str]
"""The text of each kind of warning."""


def answers_of(
    model: Any, X: Any, classes: Array, rows: Array, fold: int, **options: Any
) -> HeldOut:
    """Ask a fitted model, which may know only some of the `classes`, about the samples in X."""
    predicted, folds = np.ravel(model.predict(X, **options)), np.full(rows.size, fold)
    if predicted.size != rows.size:
        raise ValueError(f"y has {rows.size} samples, but the model gave {predicted.size} answers.")
    if not classes.size:
        return HeldOut(rows, folds, predicted.astype(np.float64), None, None)
    probabilities = None
    if hasattr(model, "predict_proba"):
        probabilities = np.zeros((rows.size, classes.size))
        probabilities[:, classes.searchsorted(model.classes_)] = model.predict_proba(X, **options)
    # Several classes are ranked by their probabilities, as scikit-learn's "roc_auc_ovr" does.
    is_by_risk = probabilities is not None and classes.size > 2
    scores = probabilities if is_by_risk else decision_values(model, X, classes, **options)
    return HeldOut(rows, folds, classes.searchsorted(predicted), scores, probabilities)


def features_of(model: Any) -> list[Any]:
    """Return the names of a panel's features, or else of the columns that the last step uses."""
    if isinstance(model, Signature):
        return model.features.tolist()
    *before, last = (step for step, _ in steps_of(model))
    try:
        names = coefficient_names(model, None, last)
    except (AttributeError, ValueError) as error:
        warn_caller(f"The chosen features cannot be named, so none is listed: {error}")
        return []
    is_panel = any(isinstance(step, Selector) and hasattr(step, "estimator_") for step in before)
    if is_panel or not hasattr(last, "coef_"):
        return names.tolist()
    return names[np.unique(sparse.find(np.reshape(last.coef_, (-1, names.size)))[1])].tolist()


class Fold(NamedTuple):
    held_out: HeldOut
    features: list[Any]
    warnings: Caught


@contextmanager
def collected_warnings() -> Iterator[Caught]:
    """Hold a block's warnings back. Those that differ only in their numbers count as one."""
    found: Caught = {}
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield found
    for each in caught:
        found.setdefault(
            (each.category, re.sub(r"[\d.e+-]*\d", "", text := str(each.message))), text
        )


def repeat_warnings(folds: Sequence[Caught]) -> None:
    """Give each kind of warning once; if there are several folds, with how many it came from."""
    firsts = ChainMap(*folds)
    for key, count in Counter(key for fold in folds for key in fold).items():
        warn_caller(f"In {count} of {len(folds)} folds: " * (len(folds) > 1) + firsts[key], key[0])


@dataclass(frozen=True)
class Study:
    """The caller's data, checked. `classes` is empty for a regression."""

    X: Any
    y: Array
    classes: Array
    weights: Array | None
    groups: Array | None

    def _task(self, rows: Array) -> Task:
        """Return a task with these rows' outcomes, which is all that a splitter needs of one."""
        weights = None if self.weights is None else self.weights[rows]
        settings = Settings.of(L1SVC() if self.classes.size else L1SVR())
        blank = read_features(np.zeros((rows.size, 1)))
        return prepare(blank, self.y[rows], weights, settings, is_refit=True)

    def _splits(self, cv: Any, X: Any, rows: Array, groups: Array | None) -> list[Split]:
        task = self._task(rows)
        return make_splits(cv, X, task, {} if groups is None else {"groups": groups}, task.weights)

    def outer_splits(self, cv: Any, rng: np.random.Generator) -> list[Split]:
        """A number of folds is drawn at random, and repeated; any other `cv` is obeyed."""
        m, groups, found = self.y.size, self.groups, list[Split]()
        if not is_count(cv):
            return self._splits(cv, self.X, np.arange(m), groups)
        n_patients = m if groups is None else int(groups.max()) + 1
        for _ in range(REPEATS if n_patients <= MANY_PATIENTS else 1):
            order = rng.permutation(m)
            renamed = None if groups is None else rng.permutation(n_patients)[groups[order]]
            splits = self._splits(cv, None, order, renamed)
            found += [(np.sort(order[train]), np.sort(order[test])) for train, test in splits]
            if (
                len(splits) == n_patients
            ):  # Each is left out in turn, so a repeat would be the same.
                break
        return found

    def _fitted(self, estimator: Any, rows: Array) -> Any:
        model, given = clone(estimator), {}
        if self.weights is not None:
            request_weights(model)
            given["sample_weight"] = self.weights[rows]
        if self.groups is not None:
            request_groups(model, bool(self.classes.size), np.unique(self.groups[rows]).size)
            given["groups"] = self.groups[rows]
        taken = {name: values for name, values in given.items() if keywords_for(model, name)}
        return model.fit(rows_of(self.X, rows), self.y[rows], **taken)

    def tested(self, estimator: Any, index: int, split: Split) -> Fold:
        """Fit a copy on the training rows, and ask it about the test rows."""
        (train, test), is_routed = split, self.weights is not None or self.groups is not None
        with config_context(enable_metadata_routing=is_routed), collected_warnings() as caught:
            warnings.filterwarnings("ignore", "groups has no effect")  # The outer folds use them.
            try:
                model = self._fitted(estimator, train)
            except ValueError as error:
                error.add_note(f"This was in the fit on the training rows of outer fold {index}.")
                raise
            answers = answers_of(model, rows_of(self.X, test), self.classes, test, index)
            features = features_of(model)
        return Fold(answers, features, caught)
