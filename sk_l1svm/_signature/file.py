"""The format of a signature's CSV file, which must survive a spreadsheet.

The manual describes its rows. Later releases must keep reading every version of it.
"""

import re

import numpy as np

from .._estimator.formula import Formula

VERSION = 2
COLUMNS = ("kind", "name", "class", "value", "mean", "deviation")
KINDS = (
    "format",
    "columns",
    "class",
    "cut-off",
    "slope",
    "shift",
    "intercept",
    "weight",
    "interval",
    "check",
    "end",
)
SLOPES = ("above zero", "below zero")
CLASS_TYPES = {"text": str, "integer": np.int64, "float": np.float64, "boolean": np.bool_}
# The name in the row of kind "columns", if the features may be found by position.
NUMBERED = "numbered from x0"

# The limits on the file, on one of its cells, and on its scores times its features. Under them,
# reading takes time and memory in proportion to the file.
MOST_BYTES, LONGEST_CELL, MOST_WEIGHTS = 50_000_000, 1000, 20_000_000
# Rounding may move a score by this share of its deviation. But a number may always be cut to ten
# digits, and never to under six.
HARMLESS, FINEST, COARSEST = 1e-4, 2e-9, 1e-5

# Spreadsheets and readers take text as it is if it begins with this.
GUARD = "'"
_MONTH = r"(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}\.?"
# What a spreadsheet makes of names such as SEPT2 and MARCH1.
DATE = re.compile(
    rf"\d\d?(-|/|\.? ){_MONTH}([-/ ]\d{{2,4}})?|{_MONTH}[-/ ]\d\d(\d\d)?"
    r"|\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{1,4}([ T]\d\d?:\d\d.*)?",
    re.IGNORECASE,
)


def check_value(formula: Formula) -> tuple[float, float]:
    """Return a sum that shows whether the numbers were rounded, and by how much it may be off.

    Each term is about the logarithm of a number's size, and so moves by its relative error. But a
    number that is as good as zero beside its unit, as a mean can be, may become zero. The sum does
    not depend on the features' names or order.
    """
    problems, columns = formula.coef.nonzero()
    weights, means = np.abs(formula.coef[problems, columns]), np.abs(formula.means[columns])
    deviations = formula.deviations[columns]
    with np.errstate(all="ignore"):
        spread = np.nansum(weights * deviations)
        unit = spread or weights.sum() or 1.0
        sizes = np.concatenate((
            *(weights, deviations, means + deviations, formula.slopes, formula.half_widths[:, 1]),
            *(np.abs(formula.intercept) + unit, [abs(formula.cutoff) + unit]),
            np.abs(formula.shifts) + 1,
        ))  # fmt: skip
        terms = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
        error = HARMLESS * unit / (unit + np.nansum(weights * means))
    return float(terms.sum()), float(np.fmax(min(error, COARSEST), FINEST) * terms.size**0.5)
