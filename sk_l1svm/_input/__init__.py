"""Checks of the user's X, y, weights and parameters. Start at `containers`."""
