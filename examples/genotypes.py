"""
Genotypes with covariates and missing calls
===========================================

Find the variants that predict a disease beyond age and ancestry. The data is generated, in the
form that readers of PLINK files give: int8 allele counts, with -127 for a missing call.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sk_l1svm import L1SVC, StabilitySelection, selected_features
from sk_l1svm.plot import StabilityPathDisplay

PEOPLE, BLOCKS, BLOCK, CAUSAL, MISSING = 400, 500, 4, [40, 800, 1600], -127

rng = np.random.default_rng(0)
age, ancestry = rng.normal(55, 10, PEOPLE), rng.random(PEOPLE)
frequencies = rng.uniform(0.25, 0.4, BLOCKS) + rng.normal(0, 0.05, BLOCKS) * ancestry[:, None]
# Neighbouring variants are inherited together, and so differ in only a few people.
calls = rng.binomial(2, frequencies).repeat(BLOCK, axis=1)
calls = np.where(rng.random(calls.shape) < 0.04, rng.binomial(2, 0.3, calls.shape), calls)
risk = 1.5 * calls[:, CAUSAL].sum(axis=1) + 0.08 * age + 1.5 * ancestry + rng.logistic(size=PEOPLE)
is_case = risk > np.median(risk)
calls = np.where(rng.random(calls.shape) < 0.02, MISSING, calls).astype(np.int8)
print(f"Data: generated; {PEOPLE} people, {calls.shape[1]:,} variants; {CAUSAL} are causal")

# %%
# The code for a missing call would be read as a number, so each variant's mean takes its place.

variants = pd.DataFrame(calls, dtype=np.float32).add_prefix("variant_").replace(MISSING, np.nan)
X = pd.DataFrame({"age": age, "ancestry": ancestry}).join(variants.fillna(variants.mean()))

# %%
# A penalty factor of zero puts a covariate into every model, so a variant must add something to
# it. Linked variants are reported together, in clusters, as the data cannot tell them apart.

factors = pd.Series(1.0, index=X.columns)
factors[["age", "ancestry"]] = 0.0
model = L1SVC(standardize=True, class_weight="balanced", penalty_factor=factors)
selector = StabilitySelection(model, target_fdr=0.1, random_state=0)
table = selected_features(selector.fit(X, is_case))
shown = table[["name", "q_value", "direction", "cluster", "is_lead", "correlation"]]
print(shown.to_string(index=False, float_format="{:.2g}".format, na_rep=""))

Path("output").mkdir(exist_ok=True)
StabilityPathDisplay.from_estimator(selector).figure_.savefig("output/genotypes.png")
