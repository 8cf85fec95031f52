"""
Cell-type markers and a panel from an AnnData
=============================================

Find the genes that mark each cell type, and a panel of eight that tells the types apart. The
AnnData goes in as it is: its matrix stays sparse, and ``var_names`` name the genes in the tables.
The cells are generated; for your own, use ``anndata.read_h5ad``. Needs the package anndata.
"""

from pathlib import Path

import anndata
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import sparse

from sk_l1svm import PanelSelection, StabilitySelection, selected_features

SIZES, GENES, MARKERS = {"T": 240, "B": 120, "NK": 80, "monocyte": 40}, 1500, 4

rng = np.random.default_rng(0)
types = np.repeat(list(SIZES), list(SIZES.values()))
names = [f"{kind}_marker_{i}" for kind in SIZES for i in range(MARKERS)]
rates = np.tile(rng.lognormal(-1.5, 1.0, GENES), (types.size, 1))
rates[:, : len(names)] = np.where(types[:, None] == np.repeat(list(SIZES), MARKERS), 2.5, 0.3)
counts = rng.poisson(rates)
# The usual preparation: the same depth for every cell, and then a log scale.
cells = anndata.AnnData(
    sparse.csr_matrix(np.log1p(1000 * counts / counts.sum(axis=1, keepdims=True))),
    obs=pd.DataFrame({"cell_type": types, "donor": rng.integers(20, size=types.size)}).rename(str),
    var=pd.DataFrame(index=names + [f"gene_{j}" for j in range(len(names), GENES)]),
)
print(f"Data: generated; {cells.n_obs} cells of 20 donors, {cells.n_vars:,} genes")

# %%
# Cells of one donor are not independent, so ``groups`` keeps each donor's cells together.

labels, donors = cells.obs["cell_type"], cells.obs["donor"]
selector = StabilitySelection(target_fdr=0.1, n_pairs=25, random_state=0)
markers = selected_features(selector.fit(cells, labels, groups=donors))
print(markers.sort_values(["class", "rank"]).to_string(index=False, float_format="{:.2g}".format))

# %%
# The panel is scored on donors that it was not chosen on.

panel = PanelSelection(n_features_to_select=8, cv=4)
chosen = selected_features(panel.fit(cells, labels, groups=donors)).sort_values("class")["name"]
print(f"Held-out balanced accuracy: {panel.cv_results_['mean_test_score'][-1]:.2f}")

means = cells[:, chosen].to_df().groupby(labels, observed=True).mean()
figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
figure.colorbar(ax.imshow(means, cmap="Blues", aspect="auto"), label="Mean log expression")
ax.set_xticks(range(means.shape[1]), means.columns, rotation=40, ha="right")
ax.set_yticks(range(len(means)), means.index)
ax.set_title("The panel's genes in each cell type")
Path("output").mkdir(exist_ok=True)
figure.savefig("output/cell_types.png")
