"""What is solved: the SVM, its penalties, its linear program and its proof. Start at `problem`.

Throughout the solver the labels are ±1, α holds the rows' dual variables, and `y_alpha` is their
product ``labels ∘ α``. A column's *correlation* is its product with `y_alpha`, and its *score* is
the size of that over its ℓ1 penalty. Only a column that scores one or more can have weight.
"""
