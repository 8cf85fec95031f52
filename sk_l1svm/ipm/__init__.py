"""A sketched interior point method for linear programs with far more columns than rows.

Start at `problem` for the letters, then `loop`.
"""

from ._general.random_lp import make_random_lp
from ._general.scipy_form import linprog
from ._general.solve import solve_lp
from ._result import LPResult

__all__ = ["LPResult", "linprog", "make_random_lp", "solve_lp"]
