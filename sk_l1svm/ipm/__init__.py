"""A sketched interior point method for linear programs with far more columns than rows.

Start at `problem` for the letters, then `loop`.
"""

from .general.random_lp import make_random_lp
from .general.scipy_form import linprog
from .general.solve import solve_lp
from .result import LPResult

__all__ = ["LPResult", "linprog", "make_random_lp", "solve_lp"]
