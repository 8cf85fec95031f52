"""How a problem is solved: the plan, the stages and their report. Start at `driver`."""
