"""The ways to solve an iteration's normal equations. Start at `equations`, then `sketched`."""
