"""A dual active-set method, for penalties that have curvature. Start at `method`."""
