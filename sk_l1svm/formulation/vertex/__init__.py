"""From a point near the optimum to the exact vertex. Start at `search`."""
