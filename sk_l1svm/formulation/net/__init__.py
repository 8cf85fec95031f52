"""The elastic net: from an iterate, or a nearby solution, to the exact one. Start at `ascent`."""
