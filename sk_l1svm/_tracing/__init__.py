"""Along the path, for all of a task's problems: its grid, its models, a panel. Start at `trace`."""
