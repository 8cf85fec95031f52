"""X behind one interface, and the columns of it that a fit holds. Start at `design`."""
