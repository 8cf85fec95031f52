"""What the estimators share: a fitted model, a selector, advice, old pickles. Start at `base`."""
