"""
An adaptive penalty
===================

A tuned model keeps the true features, and often many false ones with small weights. A second fit,
in which each feature's penalty is one over its first weight, drops many of those, though it can
cost some accuracy. This is the adaptive lasso's recipe, through ``penalty_factor``. The data is
generated.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from sk_l1svm import L1SVCCV
from sk_l1svm.datasets import make_wide_classification
from sk_l1svm.plot import TopCoefficientsDisplay

data = make_wide_classification(650, 2000, n_informative=5, shift=0.7, random_state=0)
X, X_test, y, y_test = train_test_split(data.data, data.target, train_size=150, random_state=0)
scaler = StandardScaler().fit(X)
X, X_test = scaler.transform(X), scaler.transform(X_test)
print("Data: generated, with x0 to x4 informative")

first = L1SVCCV(scoring="roc_auc").fit(X, y)

# %%
# A feature with no weight gets an infinite factor, which leaves it out. The factors have seen every
# training label, so the second fit's own cross-validation flatters it and favours large models.
# ``selection="1se"`` leans against that. Report only the score on held-out samples.

with np.errstate(divide="ignore"):
    factors = 1 / np.abs(first.coef_[0])
second = L1SVCCV(penalty_factor=factors, selection="1se").fit(X, y)

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, (name, model) in zip(axes, {"plain": first, "adaptive": second}.items(), strict=True):
    used = np.flatnonzero(model.coef_[0])
    true = np.isin(used, data.support).sum()
    accuracy = model.score(X_test, y_test)
    print(f"{name}: {true} true and {used.size - true} false features; accuracy {accuracy:.3f}")
    TopCoefficientsDisplay.from_estimator(model, ax=ax)
    ax.set_title(f"The {name} penalty: {used.size} features")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/adaptive_penalty.png")
