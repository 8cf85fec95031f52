"""The simplex method, for the linear program of the ℓ1 penalty. Start at `method`."""
