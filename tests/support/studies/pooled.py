"""Judging many studies together, for faults that the noise of any one of them would hide."""

import numpy as np
import pandas as pd

# The range of each figure's mean, for every call and every kind of study. The first is only shown.
LIMITS = {
    "reported less new score": (-np.inf, np.inf),
    "optimism": (-np.inf, 0.015),
    "shortfall in AUC": (-np.inf, 0.02),
    "shortfall in accuracy": (-np.inf, 0.02),
    "shortfall in log loss": (-np.inf, 0.05),
    "shortfall in loss": (-np.inf, 0.04),
    "risk over the true one": (0.9, 1.1),
    "excess beyond the quantile": (-0.035, 0.025),
    "silence on noise": (0.0, 0.1),
    "false alarms": (0.0, 0.05),
    "false discovery rate": (0.0, 0.1),
    "power": (0.5, 1.0),
}
# A mean fails if it is outside its range by this many standard errors, and has this many studies.
ERRORS, FEWEST = 2.0, 10


def pooled_figures(verdicts):
    """Return the "count", "mean" and "sem" of each figure, by call, figure and kind of study."""
    rows = [
        (call, figure, kind, value)
        for verdict in verdicts
        for (call, figure), value in verdict.figures.items()
        for kind in verdict.kinds
    ]
    table = pd.DataFrame(rows, columns=["call", "figure", "kind", "value"])
    return table.groupby(["call", "figure", "kind"])["value"].agg(["count", "mean", "sem"])


def pooled_faults(verdicts):
    faults = []
    for (call, figure, kind), (count, mean, error) in pooled_figures(verdicts).iterrows():
        low, high = LIMITS[figure]
        if count >= FEWEST and not low - ERRORS * error <= mean <= high + ERRORS * error:
            found = f"{mean:.3f} ± {error:.3f} in {count:.0f} studies"
            faults.append(f"{call} has a mean {figure} of {found} ({kind})")
    return faults
