"""Counting the work of the exact methods."""

from dataclasses import dataclass


@dataclass
class Tally:
    """Counts pivots, or an active-set method's steps."""

    pivots: int = 0
    aggregated_rows: int = 0
    """The rows that the latest crossover kept, if it aggregated the others."""
    announced: int = 0
    """The problems of the current call that the progress hook has already been told of."""
