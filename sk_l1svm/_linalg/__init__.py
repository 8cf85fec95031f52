"""Products, factors and threads, with no knowledge of linear programs. Start at `blocks`."""
