"""Every threshold that picks a route, with its reason. None of them changes a model.

How a stage then does its work, such as which rows shrinking keeps, is set in that stage's file.
`benchmarks/speed/heuristics.py` switches the routes off one at a time, and shows what each gains.
"""

# For the plan.

# On up to this many rows a compiled pivot costs about a hundredth of an iteration, for any model.
# Exact folds are then as quick as approximate ones, too.
CHEAP_PIVOT_ROWS = 200
# Over this many rows, coordinate descent, shrinking and aggregation save more than they cost.
LARGE_PROBLEM_ROWS = 1500
# Coordinate descent settles on dense data only with this many rows for each column ...
DESCENT_ROWS_PER_COLUMN = 30
# ... and from this many columns on, iterations with a sketch of the rows get as near, and sooner.
ROW_SKETCH_COLUMNS = 500
# The first working set has a column for every so many rows, within these limits.
ROWS_PER_FIRST_COLUMN, FIRST_COLUMNS = 4, (64, 500)
# A regression can use a column for every row, so on few rows it starts with this many for each.
REGRESSION_COLUMNS_PER_ROW = 2
# With over this many rows per column a model uses most columns, so a dense X starts with them all.
ALL_COLUMNS_ROWS_PER_COLUMN = 10
# From this many features on, sweeps over the duals of a sparse X beat a run's factors.
ASCENT_FEATURES = 1000
# They are offered to crossover once no residual is wrong by more than each of these in turn.
ASCENT_GOALS = (3e-3, 1e-4, 1e-6)

# For crossover, which is decided on as a run goes.

# Over CHEAP_PIVOT_ROWS, a model counts as small if at most CONTENDER_SHARE of the working set
# scores over CONTENDER_SCORE at the first iterate.
CONTENDER_SHARE, CONTENDER_SCORE = 0.5, 0.85
# A first dual is at most half of its bound, so one over this share of it was held back by C.
HELD_SHARE = 0.45
# Otherwise crossover waits for this gap.
CROSSOVER_GAP = 0.05
# A run that is still going is slow, and is offered to crossover, after every so many iterations.
SLOW_RUN_ITERATIONS = 20
# From this gap on the run has little more to give, and the vertex is worth any number of pivots.
LAST_CHANCE_GAP = 1e-10

# For reoptimisation and the fallbacks.

# After each failure of reoptimisation in a row, this many times as many problems skip it.
SKIP_GROWTH = 2
# A quadratic part under this share of the penalty leaves the solution nearer to the linear
# program's at the same C than to its own at the last one.
NEARLY_LINEAR = 5e-3
# Duals this many times their first size are running away towards costs that dwarf the penalties.
RUNAWAY_FACTOR = 1e3
# Continuation then starts at costs this many times the first duals, which a run reaches with ease.
MODERATE_FACTOR = 30.0
# In place of an infinite C, costs rise by that factor up to this many times: past all rounding.
MOST_RAISES = 16
