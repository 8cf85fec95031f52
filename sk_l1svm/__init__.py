"""The exact ℓ1-regularised support vector machine, for data with very many features."""

from ._checks import InputWarning
from ._cv import L1SVCCV, L1SVRCV
from ._model.problem import NotSeparableError
from ._panel import PanelSelection
from ._path import L1SVMPath, l1svm_min_c, l1svm_path, l1svr_path
from ._signature.signature import Signature
from ._stability import StabilitySelection
from ._survival import labels_at_horizon
from ._svc import L1SVC
from ._svr import L1SVR
from ._validation.validation import Validation
from .inspection import selected_features

__version__ = "0.6.0"

__all__ = [
    "L1SVC",
    "L1SVCCV",
    "L1SVR",
    "L1SVRCV",
    "InputWarning",
    "L1SVMPath",
    "NotSeparableError",
    "PanelSelection",
    "Signature",
    "StabilitySelection",
    "Validation",
    "l1svm_min_c",
    "l1svm_path",
    "l1svr_path",
    "labels_at_horizon",
    "selected_features",
]
