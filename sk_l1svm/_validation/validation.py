"""How good a model is, with intervals, from outer folds or from a new cohort."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import is_classifier, is_regressor
from sklearn.frozen import FrozenEstimator
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from .._arrays import Array
from .._checks import require, warn_input
from .._data.passes import NONE
from .._input.by_name import listed
from .._input.labels import check_rows, labels_of
from .._input.parameters import checked_seed
from .._input.targets import checked_labels, continuous_targets, encode_labels, sample_weights
from .._selection.splits import group_numbers
from .._signature.signature import Signature
from .estimates import WIDER_FOR_FOLDS, HeldOut, table_of
from .folds import Study, answers_of, collected_warnings, features_of, repeat_warnings
from .routing import parts_of

# With fewer groups than this, they are more likely cohorts than patients.
FEW_GROUPS = 8


def _study(model: Any, X: Any, y: Any, groups: Any, sample_weight: Any, is_fitted: bool) -> Study:
    is_model = hasattr(model, "__sklearn_tags__") and not isinstance(model, type)
    valid = is_model and (is_classifier(model) or is_regressor(model))
    allowed = "a classifier or a regressor, such as a panel or a pipeline that ends in one"
    require("model" if is_fitted else "estimator", model, valid, allowed)
    shape = X.shape if hasattr(X, "shape") else (len(X),)
    shape, classes = (shape[0], shape[-1]), NONE
    if is_regressor(model):
        values = continuous_targets(y, shape)
    elif is_fitted:
        values, classes = checked_labels(y, shape), np.asarray(model.classes_)
        if unknown := set(values.tolist()) - set(classes.tolist()):
            raise ValueError(
                f"y has {listed(sorted(unknown))}, but the model's classes are {listed(classes)}. "
                "Give the labels as in training, and leave out the samples of other classes."
            )
    else:
        classes, encoded = encode_labels(y, shape)
        values = classes[encoded]
    check_rows({"X": X, "y": y, "groups": groups, "sample_weight": sample_weight})
    weights = None if sample_weight is None else sample_weights(sample_weight, shape[0])
    numbers = None if groups is None else group_numbers(groups, shape[0], sort=True)
    patients = np.arange(shape[0]) if numbers is None else numbers
    if (count := np.unique(patients if weights is None else patients[weights > 0]).size) < 2:
        raise ValueError(
            f"An interval needs at least two {'samples' if groups is None else 'groups'} that have "
            "weight. A group is a patient, and not the cohort that is being tested."
        )
    if groups is not None and count < FEW_GROUPS:
        warn_input(
            f"The intervals count each of the {count} groups as one patient, and so are very wide. "
            "If they are cohorts, leave groups out; to test on each in turn, pass "
            "cv=PredefinedSplit(pd.factorize(cohorts)[0])."
        )
    return Study(X, values, classes, weights, numbers)


def _warn_of_leaks(estimator: Any, study: Study) -> None:
    names = labels_of(study.X, 0)
    if study.groups is None and names is not None and not names.is_unique:
        warn_input(
            f"Several rows of X have one label, such as {listed(names[names.duplicated()][:1])}. "
            "If they are one patient's, the figures will be too good; pass groups=X.index. If not, "
            "give each row a label of its own."
        )
    if any(isinstance(part, FrozenEstimator) for part in parts_of(estimator)):
        warn_input(
            "The estimator holds a FrozenEstimator, which the folds do not fit again. If that has "
            "seen these samples, the figures will be too good."
        )


def _predictions(study: Study, found: HeldOut, names: pd.Index | None) -> pd.DataFrame:
    rows, classes = found.rows, study.classes
    columns: dict[str, Any] = {
        "sample": rows if names is None else names.to_flat_index()[rows],
        "truth": study.y[rows],
        "fold": found.folds,
        "prediction": classes[found.predicted] if classes.size else found.predicted,
    }
    if found.scores is not None and classes.size == 2:
        columns["score"] = found.scores[:, 0]
    elif found.scores is not None and found.probabilities is None:
        columns |= {
            f"score_{label}": found.scores[:, k] for k, label in enumerate(classes.tolist())
        }
    if found.probabilities is not None:
        ends = enumerate(classes.tolist())
        columns |= {f"probability_{label}": found.probabilities[:, k] for k, label in ends}
    if study.weights is not None:
        columns["sample_weight"] = study.weights[rows]
    return pd.DataFrame(columns)


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well a model does on samples that it has not seen, with 95% intervals.

    Make one with `from_cv` or `from_cohort`. It prints as its `table`.

    Attributes
    ----------
    table : DataFrame
        A row for each metric, with the columns ``estimate``, ``low`` and ``high``. Classes have
        "accuracy", "balanced_accuracy", "roc_auc" and a "recall_<class>" for each; with
        probabilities also "log_loss", "brier_score" and "calibration_slope". A regression has
        "mean_absolute_error" and "r2". A metric that these samples do not define is left out.
    predictions : DataFrame
        A row for each time that a sample was tested: ``sample`` (its label or position), ``truth``,
        ``fold`` and ``prediction``. Two classes add the ``score``, which favours the second. Then
        come ``probability_<class>``, or else for several classes ``score_<class>``, and any
        ``sample_weight``.
    features : DataFrame
        The ``name`` of each feature that was ever chosen, and the ``frequency``: the share of the
        folds whose model chose it. A model that selects nothing counts as choosing all its input.
    classes : ndarray of shape (n_classes,)
        A regression has none.

    Examples
    --------
    >>> from sk_l1svm import PanelSelection, Validation
    >>> from sk_l1svm.datasets import make_wide_classification
    >>> data = make_wide_classification(60, 300, n_informative=3, shift=2.0, random_state=0)
    >>> panel = PanelSelection(n_features_to_select=3)
    >>> validation = Validation.from_cv(panel, data.data, data.target, random_state=0)
    >>> bool(validation.table.loc["roc_auc", "low"] > 0.8)
    True
    """

    table: pd.DataFrame
    predictions: pd.DataFrame
    features: pd.DataFrame
    classes: Array

    @classmethod
    def from_cv(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        cv: Any = None,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> Self:
        """Estimate how the estimator will do on new samples, once it is fitted on all of these.

        Each outer fold fits a fresh copy, which makes every choice again without the test rows.

        Parameters
        ----------
        estimator : classifier or regressor
            Any estimator, search or pipeline. It is not changed.
        X : whatever the estimator takes, with a row for each sample
        y : array of shape (m,)
        groups : array of shape (m,) or None, default=None
            Samples with the same value, such as a patient's, stay together in the outer folds and
            in the estimator's own, and count as one in the intervals.
        sample_weight : array of shape (m,) or None, default=None
            Used in the fits and in the metrics.
        cv : int, splitter, iterable of splits or None, default=None
            The outer folds, as in `L1SVCCV`. But a number of folds is drawn at random, and on up
            to 500 samples or groups it is drawn three times.
        n_jobs : int or None, default=None
            Folds to fit in parallel.
        random_state : int, RandomState, Generator or None, default=None
            Seeds the folds.
        verbose : int, default=0
            1 shows a progress bar.

        Returns
        -------
        Validation
        """
        if isinstance(estimator, Signature):
            raise TypeError("A signature cannot be fitted again; test it with from_cohort.")
        study = _study(estimator, X, y, groups, sample_weight, is_fitted=False)
        _warn_of_leaks(estimator, study)
        with collected_warnings() as caught:
            splits = study.outer_splits(cv, np.random.default_rng(checked_seed(random_state)))
        repeat_warnings([caught])
        calls = (delayed(study.tested)(estimator, *each) for each in enumerate(splits))
        running = Parallel(n_jobs, return_as="generator" if verbose else "list")(calls)
        folds = [*tqdm(running, "outer folds", len(splits), unit=" folds", disable=not verbose)]
        repeat_warnings([fold.warnings for fold in folds])
        parts = zip(*(fold.held_out for fold in folds), strict=True)
        found = HeldOut._make(None if own[0] is None else np.concatenate(own) for own in parts)
        return cls._of(study, y, found, [fold.features for fold in folds], WIDER_FOR_FOLDS)

    @classmethod
    def from_cohort(
        cls,
        model: Any,
        X: Any,
        y: Any,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        **options: Any,
    ) -> Self:
        """Test a fitted model on samples that had no part in it.

        Parameters
        ----------
        model : Signature, or a fitted classifier or regressor
        X, y, groups, sample_weight
            As for `from_cv`.
        **options
            Those of the model's `predict`, such as a signature's ``rescale=True``.

        Returns
        -------
        Validation
        """
        check_is_fitted(model)
        study = _study(model, X, y, groups, sample_weight, is_fitted=True)
        if options.keys() & {"rescale", "missing"} and not isinstance(model, Signature):
            raise TypeError(
                "Only a signature takes rescale and missing; pass Signature.from_estimator(model)."
            )
        with collected_warnings() as caught:
            found = answers_of(model, X, study.classes, np.arange(study.y.size), 0, **options)
        repeat_warnings([caught])
        has_weight = slice(None) if study.weights is None else study.weights > 0
        if np.unique(study.y[has_weight]).size < 2:
            warn_input(
                "All these samples have the same y, so the table lacks the metrics that need more."
            )
        return cls._of(study, y, found, [features_of(model)], widening=1.0)

    @classmethod
    def _of(
        cls, study: Study, y: Any, found: HeldOut, chosen: Sequence[list[Any]], widening: float
    ) -> Self:
        classes, m = study.classes, study.y.size
        truth = classes.searchsorted(study.y) if classes.size else study.y
        weights = np.ones(m) if study.weights is None else study.weights
        patients = np.arange(m) if study.groups is None else study.groups
        counts = Counter(name for names in chosen for name in dict.fromkeys(names)).most_common()
        features = pd.DataFrame(counts, columns=["name", "frequency"])
        names = labels_of(study.X, 0)
        return cls(
            table_of(found, classes, truth, weights, patients, widening),
            _predictions(study, found, labels_of(y, 0) if names is None else names),
            features.assign(frequency=features["frequency"] / len(chosen)),
            classes,
        )

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.3g}".format)
