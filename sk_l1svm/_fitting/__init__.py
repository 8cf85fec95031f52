"""From a checked task to its solutions, for one C or along the path. Start at `solvers`."""
