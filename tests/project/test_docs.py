"""The documentation's code runs, and it agrees with the package."""

import importlib
import inspect
import re
import textwrap
from dataclasses import is_dataclass
from pathlib import Path

import pytest
from sklearn.base import BaseEstimator

from sk_l1svm import L1SVC, L1SVCCV, L1SVR, L1SVRCV, PanelSelection, StabilitySelection
from tests.support.advice import NO_SIGNAL, ignoring
from tests.support.offline import offline  # noqa: F401

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = (ROOT / "docs" / "reference" / "index.rst").read_text(encoding="utf-8")
MODULES = [f"sk_l1svm{part}" for part in ("", ".datasets", ".inspection", ".ipm", ".plot")]
PUBLIC = {
    name: getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}


def python_blocks(page):
    """Return the page's code blocks, padded so that a traceback gives the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        "\n" * text.count("\n", 0, block.start(1)) + textwrap.dedent(block[1])
        for block in re.finditer(r"^ *```python\n(.*?)^ *```", text, re.MULTILINE | re.DOTALL)
    ]


def documented_parameters(function):
    section = re.search(
        r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)",
        inspect.getdoc(function) or "",
        re.MULTILINE | re.DOTALL,
    )
    entries = re.findall(r"^(\S.*?)(?: :.*)?$", section[1] if section else "", re.MULTILINE)
    return [name.strip(" *") for entry in entries for name in entry.split(",")]


def public_callables():
    """Yield functions, constructors, and those of our methods that list their parameters."""
    for name, item in PUBLIC.items():
        if inspect.isfunction(item):
            yield pytest.param(item, id=name)
        elif issubclass(item, BaseEstimator) or not (
            issubclass(item, Exception) or is_dataclass(item)
        ):
            yield pytest.param(item, id=name)
            for method, function in inspect.getmembers(item, inspect.isroutine):
                ours = (getattr(function, "__module__", None) or "").startswith("sk_l1svm")
                if ours and not method.startswith("_") and documented_parameters(function):
                    yield pytest.param(function, id=f"{name}.{method}")


@pytest.mark.usefixtures("offline")
@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_code_on_the_page_runs(page):
    namespace = {"__name__": "__main__"}
    for block in python_blocks(page):
        exec(compile(block, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    targets = [target for target in targets if "gallery/" not in target]  # The build makes it.
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("function", list(public_callables()))
def test_docstring_lists_the_parameters_of_the_signature(function):
    taken = [name for name in inspect.signature(function).parameters if name != "self"]
    assert sorted(documented_parameters(function)) == sorted(taken)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_has_an_example_and_is_in_the_reference(name):
    assert ">>>" in PUBLIC[name].__doc__
    assert f"   {name}\n" in REFERENCE


@pytest.mark.parametrize(
    "model",
    [
        L1SVC(),
        L1SVCCV(Cs=2, cv=2),
        L1SVR(),
        L1SVRCV(Cs=2, cv=2),
        StabilitySelection(n_pairs=1),
        PanelSelection(n_features_to_select=1, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
@ignoring(*NO_SIGNAL, "No feature has enough")
def test_docstring_names_every_fitted_attribute(model):
    model.fit([[0.0], [1.0], [2.0], [3.0]], [0, 0, 1, 1])
    names = [name for name in vars(model) if name.endswith("_")]
    names += list(model.history_) if type(model) is L1SVC else []
    section = model.__doc__.partition("Attributes")[2]
    assert [name for name in names if not re.search(rf"\b{name}\b", section)] == []
