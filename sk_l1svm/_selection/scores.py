"""The candidates' cross-validated scores, and the choice among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array

# Mean scores this close, relatively, are a tie.
SCORE_TIE = 1e-12


class Scores(NamedTuple):
    """Each fold's own score of each candidate; and each candidate's score, with its error."""

    by_fold: Array
    means: Array
    errors: Array
    """The standard errors by which candidates are compared; zero if there is a single split."""
    deviations: Array
    """Those of the folds' scores. They include a regression's outliers, and `errors` do not."""

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        """Join the scores of successive candidates."""
        return cls(*map(np.hstack, zip(*parts, strict=True)))

    def spread_over(self, is_scored: Array) -> "Scores":
        """Return these as the scores of some of the candidates; the others get NaN."""
        places = np.where(is_scored, is_scored.cumsum() - 1, 0)
        return Scores(*(np.where(is_scored, each[..., places], np.nan) for each in self))

    def table(self) -> dict[str, Array]:
        """Return the usual columns of `cv_results_`."""
        known = np.nan_to_num(self.means, nan=-np.inf)
        is_better = known > known[:, None] + SCORE_TIE * np.abs(np.nan_to_num(self.means))[:, None]
        return {
            **{f"split{index}_test_score": row for index, row in enumerate(self.by_fold)},
            "mean_test_score": self.means,
            "std_test_score": self.deviations,
            "standard_error": self.errors,
            "rank_test_score": 1 + is_better.sum(axis=1),
        }

    def choose(self, sizes: Array, selection: str, allowed: Array) -> int:
        """Return the smallest of the best `allowed` candidates, and the first if that ties too."""
        means = np.where(allowed, self.means, np.nan)
        best = np.argmax(means >= np.nanmax(means) - SCORE_TIE * abs(np.nanmax(means)))
        allowance = SCORE_TIE * abs(means[best]) + self.errors[best] * (selection == "1se")
        return int(np.argmin(np.where(means >= means[best] - allowance, sizes, np.inf)))
