"""From the user's X, y, weights and parameters to a checked task. Start at `parameters`."""
