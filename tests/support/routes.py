"""Switching the solver's routes off, for tests and benchmarks."""

from dataclasses import replace
from unittest.mock import patch

from sk_l1svm._solve import driver


def switched_off(*routes):
    """Return a context in which every plan has these fields false."""
    make_plan, changes = driver.make_plan, dict.fromkeys(routes, False)
    return patch.object(driver, "make_plan", lambda *given: replace(make_plan(*given), **changes))
