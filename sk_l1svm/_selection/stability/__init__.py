"""The parts of `StabilitySelection`: halves, their paths, the bound. Start at `frequencies`."""
