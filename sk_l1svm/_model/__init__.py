"""What is solved: a loss, a penalty, their linear program and its proof. Start at `problem`.

Throughout the solver each row has a target and a signed dual, as `loss` explains. A column's
*correlation* is its product with the duals, and its *score* is the size of that over its ℓ1
penalty. Only a column that scores one or more can have weight.
"""
