"""Figures in scikit-learn's Display style. Drawing one needs matplotlib: ``sk-l1svm[plot]``."""

from ._coefficients import TopCoefficientsDisplay
from ._convergence import ConvergenceDisplay
from ._cross_validation import CrossValidationDisplay
from ._panel_size import PanelSizeDisplay
from ._path import CoefficientPathDisplay
from ._stability import StabilityPathDisplay
from ._validation import ValidationDisplay

__all__ = [
    "CoefficientPathDisplay",
    "ConvergenceDisplay",
    "CrossValidationDisplay",
    "PanelSizeDisplay",
    "StabilityPathDisplay",
    "TopCoefficientsDisplay",
    "ValidationDisplay",
]
