"""Every warning about what a model or a list is worth, with its cause. Start at `fits`."""
