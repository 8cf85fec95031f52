"""From the user's data and parameters to a checked task."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np

from .._checks import is_between, is_number, require, require_flag, warn_caller, warn_input
from .._data.passes import NONE
from .._input.containers import Features, is_dask
from .._input.labels import check_rows
from .._input.parameters import checked_penalty_factor, checked_seed, checked_signs, is_l1_ratio
from .._input.targets import continuous_targets, encode_labels, sample_weights, warn_if_continuous
from .._input.values import naming_bad_values
from .._linalg.kernels import warn_once_if_slow
from ..ipm._options import Options
from .classification import Classification
from .regression import Regression, centre_and_unit
from .task import Task

Maker = Callable[..., Task]


@dataclass(kw_only=True, repr=False, eq=False)
class SharedParameters:
    """The parameters that every estimator takes, with their defaults; `L1SVC` explains each.

    An estimator lists this base first, which puts them after those of its other bases.
    """

    fit_intercept: bool = True
    penalty_factor: Any = None
    l1_ratio: Any = 1.0
    signs: Any = None
    standardize: bool = False
    method: str = "predictor_corrector"
    linear_solver: str = "auto"
    sketch: str | None = "auto"
    sketch_size: int | float | str = "auto"
    cg_tol: float | str = "auto"
    working_set: bool = True
    tol: float = 1e-8
    max_iter: int = 200
    n_jobs: int | None = None
    random_state: Any = None
    verbose: int = 0


@dataclass(kw_only=True)
class Settings(SharedParameters):
    """What `prepare` needs of an estimator's parameters, as the user gave them."""

    of_loss: dict[str, Any]
    """`class_weight` for a classifier; `quantile` and `epsilon` for a regressor."""

    @classmethod
    def of(cls, estimator: Any) -> Self:
        of_loss = {name: getattr(estimator, name) for name in estimator._loss_parameters}
        return cls(of_loss=of_loss, **_shared_parameters(estimator))

    def as_parameters(self) -> dict[str, Any]:
        return self.of_loss | _shared_parameters(self)


def _shared_parameters(owner: SharedParameters) -> dict[str, Any]:
    return {field.name: getattr(owner, field.name) for field in fields(SharedParameters)}


def _classification(y: Any, shape: tuple[int, int], is_refit: bool, class_weight: Any) -> Maker:
    classes, encoded = encode_labels(y, shape)
    if not is_refit:
        warn_if_continuous(classes, encoded)
    labels = {"classes": classes, "encoded": encoded, "class_weight": class_weight}
    balances_sides = isinstance(class_weight, str) and class_weight == "balanced_sides"
    return partial(Classification, **labels, balances_sides=balances_sides)


def _regression(y: Any, shape: tuple[int, int], quantile: Any, epsilon: Any) -> Maker:
    require("quantile", quantile, is_between(quantile, 0, 1), "a number between 0 and 1")
    valid = is_number(epsilon) and 0 <= epsilon < np.inf
    require("epsilon", epsilon, valid, "a finite number that is not negative")
    values = continuous_targets(y, shape)
    make = partial(Regression, classes=NONE, encoded=np.zeros(values.size, np.intp), values=values)
    return partial(make, quantile=float(quantile), epsilon=float(epsilon))


def prepare(
    features: Features,
    y: Any,
    sample_weight: Any,
    settings: Settings,
    per_row: Mapping[str, Any] | None = None,
    is_refit: bool = False,
) -> Task:
    """Check the data and the parameters that every estimator and function here shares.

    Of `per_row`, such as groups, only the labels are checked. A refit gives no warning about y.
    """
    options = Options(
        method=settings.method,
        linear_solver=settings.linear_solver,
        sketch=settings.sketch,
        sketch_size=settings.sketch_size,
        cg_tol=settings.cg_tol,
        tol=settings.tol,
        max_iter=settings.max_iter,
        verbose=settings.verbose,
    )
    for name in ("fit_intercept", "working_set", "standardize"):
        require_flag(name, getattr(settings, name))
    l1_ratio, n_jobs = settings.l1_ratio, settings.n_jobs
    require("l1_ratio", l1_ratio, is_l1_ratio(l1_ratio), "a number in (0, 1]")
    valid = n_jobs is None or (is_number(n_jobs, Integral) and n_jobs != 0)
    require("n_jobs", n_jobs, valid, "None or a non-zero int")
    if is_dask(features.matrix) and not settings.working_set:
        raise ValueError(
            "working_set=False needs all of X at hand, which a Dask array is not. "
            "Use working_set=True, or pass X.compute()."
        )

    source = features.source
    m, n = source.shape
    options = options.fitted_to(m, n + 1)
    if "class_weight" in settings.of_loss:
        make = _classification(y, source.shape, is_refit, **settings.of_loss)
    else:
        make = _regression(y, source.shape, **settings.of_loss)
    check_rows({"X": features.given, "y": y, "sample_weight": sample_weight, **(per_row or {})})
    task = make(
        source,
        sample_weights(sample_weight, m),
        checked_penalty_factor(settings.penalty_factor, features),
        float(l1_ratio),
        checked_signs(settings.signs, features),
        bool(settings.fit_intercept),
        bool(settings.working_set),
        options,
        n_jobs,
        checked_seed(settings.random_state),
    )
    if not task.has_classes:
        if not task.weights.any():
            raise ValueError("Every sample has zero weight; at least one needs some weight.")
        centre, unit = centre_and_unit(task.y[task.rows], task.fit_intercept)
        task = replace(task, centre=centre, unit=unit)
    if settings.standardize:
        with naming_bad_values(features):
            task = replace(task, scale=task.deviations)
    if message := options.narrow_sketch_message(task.design.n_rows):
        warn_caller(message)
    if (only := task.only_class()) is not None and not is_refit:
        warn_input(f"Only samples of {only} have weight, so the model predicts it everywhere.")
    warn_once_if_slow()
    return task
