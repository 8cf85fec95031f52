"""Imports point one way, and the public names stay as promised."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sk_l1svm

ROOT = Path(sk_l1svm.__file__).parent
PUBLIC = ["datasets", "inspection", "ipm", "plot"]
# From the bottom up; a module belongs to the longest name that it starts with.
SOLVER = ["_arrays", "_checks", "_linalg.kernels", "_linalg", "ipm._normal", "ipm", "ipm._general"]
SOLVER += ["_data", "_model", "_exact", "_solve"]
LAYERS = [*SOLVER, "_input", "_fitting", "_fitting.path", "_selection"]
LAYERS += ["_selection.cv", "_selection.panel", "_selection.stability", "_estimator"]
LAYERS += ["_svc", "_svr", "_cv", "_path", "_panel", "_stability", "_signature"]
LAYERS += ["_survival", "_validation", "datasets", "inspection", "plot"]
# These only gather public names.
FRONT_DOORS = ["sk_l1svm.__init__", "sk_l1svm.ipm.__init__"]


def layer_of(name):
    return max((layer for layer in LAYERS if f"{name}.".startswith(f"sk_l1svm.{layer}.")), key=len)


def imports():
    """Yield (module, dotted name) for everything that the package imports."""
    for path in ROOT.rglob("*.py"):
        parts = path.relative_to(ROOT.parent).with_suffix("").parts
        module, package = ".".join(parts), ".".join(parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                yield from ((module, f"{source}.{alias.name}") for alias in node.names)


def test_every_module_is_in_a_layer_and_knows_nothing_of_those_above():
    found = [(module, name) for module, name in imports() if module not in FRONT_DOORS]
    assert {layer_of(module) for module, _ in found} == set(LAYERS)
    for module, name in found:
        assert layer_of(module) not in SOLVER or not name.startswith(("sklearn", "pandas")), module
        if name.startswith("sk_l1svm"):
            assert LAYERS.index(layer_of(name)) <= LAYERS.index(layer_of(module)), (module, name)


def test_no_modules_import_each_other():
    paths = (path.relative_to(ROOT.parent).with_suffix("") for path in ROOT.rglob("*.py"))
    modules, graph = {".".join(path.parts) for path in paths}, TopologicalSorter()
    for module, name in imports():
        parent = name.rpartition(".")[0]
        meant = [each for each in (name, parent, f"{parent}.__init__") if each in modules]
        graph.add(module, *meant[:1])
    assert set(graph.static_order()) > {"sk_l1svm._svc", "sk_l1svm._exact.protocol"}


def test_whatever_has_no_underscore_is_public():
    paths = [path.relative_to(ROOT).with_suffix("").parts for path in ROOT.rglob("*.py")]
    names = {parts[:-1] if parts[-1] == "__init__" else parts for parts in paths} - {()}
    found = [".".join(parts) for parts in names if not any(part[0] == "_" for part in parts)]
    assert sorted(found) == PUBLIC
    assert all(import_module(f"sk_l1svm.{name}").__all__ for name in PUBLIC)


def test_nothing_private_of_scikit_learn_and_no_other_solver_is_imported():
    solvers = "highspy", "clarabel", "scipy.optimize.linprog", "scipy.optimize.milp"
    for file, name in imports():
        assert not (name.startswith("sklearn") and "._" in name), file
        assert not name.startswith(solvers), file


def test_released_names_stay():
    released = "L1SVC L1SVCCV L1SVMPath NotSeparableError l1svm_min_c l1svm_path selected_features"
    released += " InputWarning StabilitySelection PanelSelection Signature L1SVR L1SVRCV l1svr_path"
    assert set(released.split()) <= set(sk_l1svm.__all__)


def test_only_the_model_and_the_plan_know_one_penalty_from_another():
    asking = {
        path.relative_to(ROOT).as_posix()
        for folder in ("_data", "_exact", "_solve")
        for path in (ROOT / folder).rglob("*.py")
        if re.search(r"l1_ratio|ElasticNet|penalty\.is_linear", path.read_text(encoding="utf-8"))
    }
    assert asking == {"_solve/plan.py"}


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("formulation.problem", "NotSeparableError"),
        ("model.problem", "NotSeparableError"),
        ("ipm.result", "LPResult"),
        ("_checks", "InputWarning"),
    ],
)
def test_the_modules_that_old_pickles_name_are_found_by_a_fresh_python(module, name):
    stored = f"csk_l1svm.{module}\n{name}\n.".encode()
    code = f"import pickle; print(pickle.loads({stored!r}).__name__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == name
