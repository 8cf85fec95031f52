"""
A band of three quantiles from spectra
======================================

Predict a concentration from a near-infrared spectrum, with a band meant to hold 80% of samples.

Takes the octane numbers of 60 gasoline samples from Kalivas (1997)
(``$SK_L1SVM_DATA/regression/gasoline.npz``), or else generated spectra.
Writes spectra_band.png to the folder output/.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import KFold, cross_val_predict

from sk_l1svm import L1SVRCV

QUANTILES, WAVELENGTHS = (0.1, 0.5, 0.9), np.linspace(900, 1700, 401)

path = Path(os.environ.get("SK_L1SVM_DATA", ""), "regression", "gasoline.npz")
if path.is_file():
    print("Data: gasoline")
    with np.load(path) as stored:
        X, y = stored["X"], stored["y"]
else:
    print("Data: generated, with three overlapping peaks of which one sets the outcome")
    rng = np.random.default_rng(0)
    amounts = rng.uniform(size=(150, 3))
    peaks = np.exp(-(((WAVELENGTHS - np.c_[[1150, 1210, 1400]]) / 45) ** 2))
    X = amounts @ peaks + rng.normal(0, 0.002, (150, WAVELENGTHS.size))
    y = 84 + 5 * amounts[:, 1] + 0.2 * rng.standard_t(4, 150)

# Each sample's band comes from models that never saw it, and that chose their own C.
folds = KFold(5, shuffle=True, random_state=0)
models = [L1SVRCV(15, quantile=q, standardize=True, cv=folds, selection="1se") for q in QUANTILES]
predicted = [cross_val_predict(model, X, y, cv=folds) for model in models]
low, middle, high = np.sort(predicted, axis=0)  # The three models are fitted apart, and can cross.

print(f"Held-out absolute error of the median: {np.abs(y - middle).mean():.2f}")
print(f"Share of held-out samples in the band: {np.mean((low <= y) & (y <= high)):.2f}")
chosen = np.flatnonzero(models[1].fit(X, y).coef_)
print(f"The median uses {chosen.size} wavelengths, in nm:", *WAVELENGTHS[chosen].astype(int))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(WAVELENGTHS, X[:30].T, color="0.6", lw=0.5)
left.plot(WAVELENGTHS[chosen], X.mean(axis=0)[chosen], "o", color="C3", label="selected")
left.set(xlabel="Wavelength (nm)", ylabel="Absorbance")
left.legend()
right.errorbar(y, middle, (middle - low, high - middle), fmt=".", label="median, with 10% to 90%")
right.axline((y.mean(), y.mean()), slope=1, color="0.3", lw=0.8)
right.set(xlabel="Measured", ylabel="Predicted when held out")
right.legend()
Path("output").mkdir(exist_ok=True)
figure.savefig("output/spectra_band.png")
