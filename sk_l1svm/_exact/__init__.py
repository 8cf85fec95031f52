"""The methods that end on the exact solution, with exact zeros. Start at `protocol`."""
