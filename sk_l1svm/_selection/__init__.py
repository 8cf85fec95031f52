"""Choosing C, a panel or a list from held-out rows. Start at `splits` and `scores`."""
