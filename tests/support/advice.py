"""Marks for tests whose data is so small or so noisy that the package rightly warns of it."""

import pytest


def ignoring(*starts):
    """Return a mark that lets warnings pass if they begin in one of these ways."""
    return pytest.mark.filterwarnings(f"ignore:{'|'.join(starts)}")


NO_SIGNAL = (".*not clearly better", "No feature was selected", "Every C has the same mean score")
SEPARATED = "The unpenalised covariates alone separate"
INTERPOLATES = "The model fits .* exactly"
little_signal = ignoring(*NO_SIGNAL)
