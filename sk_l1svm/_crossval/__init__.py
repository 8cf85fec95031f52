"""The parts of `L1SVCCV`: folds, their scores, and probabilities from them. Start at `folds`."""
