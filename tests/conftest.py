import warnings

import pytest

from sk_l1svm.formulation import finish, solver
from sk_l1svm.linalg import kernels


def pytest_report_header():
    return f"sk-l1svm kernels: {'compiled' if kernels.COMPILED else 'NumPy twins'}"


def pytest_sessionstart():
    """Spend the one warning of a build without kernels, as many tests turn warnings into errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kernels.warn_once_if_slow(stacklevel=1)


@pytest.fixture
def long_run(monkeypatch):
    """Make small fits follow the central path, as large ones do, and not pivot after one step."""
    monkeypatch.setattr(finish, "SHORTCUT_PIVOTS", 0)
    monkeypatch.setattr(solver.Solver, "begin_path", lambda self: iter(()))
