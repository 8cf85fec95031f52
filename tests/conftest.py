import warnings

import numpy as np
import pytest

from sk_l1svm._data.file_source import FileSource
from sk_l1svm._linalg import kernels
from tests.support.routes import switched_off


def pytest_report_header():
    return f"sk-l1svm kernels: {'compiled' if kernels.COMPILED else 'NumPy references'}"


def pytest_sessionstart():
    """Spend the one warning of a build without kernels, as many tests turn warnings into errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kernels.warn_once_if_slow()


@pytest.fixture
def long_run():
    """Make small fits follow the central path, as large ones do, and not pivot after one step."""
    with switched_off("may_cross_over_at_once", "path_starts_by_pivots"):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def entries_read(monkeypatch):
    """A list that gets the size of every block that is read from a file."""

    def counted(source, rows, columns):
        sizes.append((block := read(source, rows, columns)).size)
        return block

    sizes, read = [], FileSource._read
    monkeypatch.setattr(FileSource, "_read", counted)
    return sizes
