"""The parts of `StabilitySelection`: halves, their paths, clusters and tests. Start at `scores`."""
