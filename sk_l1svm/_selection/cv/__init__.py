"""The two searches for C. Start at `folds`, which is the exact one."""
