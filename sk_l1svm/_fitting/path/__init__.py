"""Along the path, for a task's problems: its grid, its models, its limit. Start at `trace`."""
