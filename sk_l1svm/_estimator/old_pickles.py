"""Opening what earlier releases stored: their modules' names, and what their models lack."""

import sys
from inspect import signature
from types import ModuleType
from typing import Any

import numpy as np

from .._input.labels import names_at
from .._model import problem
from .._solve.report import stage_table
from ..ipm import _result

# Pickles name these modules, which have moved. Each one's package must be importable too.
MOVED = {
    "model": ModuleType("sk_l1svm.model"),
    "model.problem": problem,
    "formulation": ModuleType("sk_l1svm.formulation"),
    "formulation.problem": problem,
    "ipm.result": _result,
}
sys.modules.update({f"sk_l1svm.{name}": module for name, module in MOVED.items()})

# An estimator's pickle holds this number, unless it is of format 6 or earlier.
FORMAT = 7


def upgraded(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's state with all that this release expects, given any release's."""
    ours = next(each for each in kind.__mro__ if each.__module__.startswith("sk_l1svm."))
    lacking = {name: each.default for name, each in signature(ours).parameters.items()}
    state = dict(state)
    if state.pop("_format", None) is None:  # These two values were the defaults, and meant "auto".
        defaults = {"linear_solver": "cg", "sketch": "hybrid"}
        state |= {name: "auto" for name, value in defaults.items() if state.get(name) == value}
    if "history_" in state:  # A fitted model.
        solvers = np.full(state["history_"]["problem"].size, "unknown")
        state["history_"] = _with_columns(state["history_"], linear_solver=solvers)
        lacking |= {"_deviations": None, "stages_": stage_table([])}
        if "Cs_" in state:
            size = state["cv_results_"]["C"].size
            columns = {"l1_ratio": np.ones(size), "max_dual_gap": np.full(size, np.nan)}
            state["cv_results_"] = _with_columns(state["cv_results_"], **columns)
            lacking["l1_ratio_"] = 1.0
        elif "C_" not in state:
            lacking["C_"] = float(state["C"])
    if "cv_results_" in state:
        default = "accuracy" if "classes_" in state else None
        name = default if state["scoring"] is None else state["scoring"]
        lacking["_scoring_name"] = None if callable(name) else name
    if "cv_results_" in state or "order_" in state:  # A fitted search or panel.
        count = len(state.get("classes_", ()))
        lacking["offset_"] = np.zeros(count if count > 2 else 1) if count else 0.0
        if not count:
            lacking["_widths"] = None
        if "_slopes" in state:
            lacking["_shifts"] = lacking["offset_"].copy()
    if "n_features_in_" in state:
        lacking["_moments"] = None
    if "order_" in state and "n_features_" not in state:  # A fitted PanelSelection.
        lacking["n_features_"] = state["order_"].size
        labels = state.get("feature_names_in_", state.get("_other_labels"))
        if state["order_"].size:
            state["estimator_"]._other_labels = names_at(labels, np.sort(state["order_"]))
    if "efp_scores_" in state:  # A fitted StabilitySelection. A class of -1 is an unknown one.
        size = state["efp_scores_"].size
        lacking["_marks"] = np.repeat([[-1], [0]], size, axis=1)
        lacking |= {"cluster_labels_": np.full(size, -1), "_clusters": None}
        lacking["_least_frequency"] = 0.5
    state.pop("n_factors", None)
    return lacking | state


def _with_columns(table: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    return table | {name: column for name, column in defaults.items() if name not in table}
