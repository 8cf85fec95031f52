"""Access to the real data sets, which are not distributed with the project."""

import os
from pathlib import Path

import pytest

from benchmarks.support import common


def data_folder():
    """Return the folder that SK_L1SVM_DATA names, or skip the calling test."""
    folder = os.environ.get("SK_L1SVM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set SK_L1SVM_DATA to its folder")
    return Path(folder)


def load_set(name, scaling="none"):
    data_folder()
    return common.load_set(name, scaling)
