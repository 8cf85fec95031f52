"""`solve_lp` and `linprog`: any LP, put in the loop's form and judged. Start at `driver`."""
