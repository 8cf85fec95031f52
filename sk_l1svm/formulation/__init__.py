"""Only a module that older pickles name. The solver is in `model`, `exact` and `solve`."""
