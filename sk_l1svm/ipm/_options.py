"""The engine's options, checked once."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from .._checks import is_between, is_number, require, require_choice, require_flag
from ._normal.options import NormalOptions

METHODS = ("predictor_corrector", "long_step")


@dataclass(frozen=True, kw_only=True)
class Options(NormalOptions):
    """How the engine runs; `sk_l1svm.ipm.solve_lp` describes each field."""

    method: str = "predictor_corrector"
    tol: float = 1e-8
    max_iter: int = 200
    sigma: float = 0.5
    gamma: float = 0.999
    record_condition: bool = False
    verbose: int = 0

    @property
    def leaves_method_open(self) -> bool:
        """Whether no option asks for a particular step rule, sketch or inner solver."""
        return self.method == METHODS[0] and (self.is_automatic or self.linear_solver == "direct")

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        super().__post_init__()
        require("tol", self.tol, is_between(self.tol, 0, 1), "a float between 0 and 1")
        valid = is_number(self.max_iter, Integral) and self.max_iter >= 1
        require("max_iter", self.max_iter, valid, "an int of at least 1")
        require("sigma", self.sigma, is_between(self.sigma, 0, 0.8), "a float between 0 and 0.8")
        require("gamma", self.gamma, is_between(self.gamma, 0, 1), "a float between 0 and 1")
        require_flag("record_condition", self.record_condition)
        valid = isinstance(self.verbose, Integral | np.bool_) and self.verbose >= 0
        require("verbose", self.verbose, valid, "0, 1 (progress bar) or 2 (iteration table)")
