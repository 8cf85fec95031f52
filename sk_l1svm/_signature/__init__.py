"""`Signature`: the class, its file, and its reading of a new cohort. Start at `signature`."""
