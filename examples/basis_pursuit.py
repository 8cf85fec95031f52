"""
A linear program of your own
============================

Recover a sparse signal from a few of its cosine coefficients, without storing a matrix.

Basis pursuit finds the signal of least l1 norm that explains the measurements. Writing the signal
as ``plus - minus``, both non-negative, makes that a linear program in standard form.
Where the matrix can be stored, ``L1SVR(C=np.inf)`` solves the same problem, with exact zeros.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.fft import dct, idct
from scipy.sparse.linalg import LinearOperator

from sk_l1svm import L1SVR
from sk_l1svm.ipm import solve_lp

LENGTH, MEASUREMENTS, SPIKES = 4096, 150, 12

rng = np.random.default_rng(0)
signal = np.zeros(LENGTH)
spikes = rng.choice(LENGTH, SPIKES, replace=False)
signal[spikes] = rng.choice([-1, 1], SPIKES) * rng.uniform(1, 3, SPIKES)
frequencies = rng.choice(LENGTH, MEASUREMENTS, replace=False)


def measure(values):
    return dct(values, norm="ortho", axis=0)[frequencies]


def forward(parts):
    return measure(parts[:LENGTH] - parts[LENGTH:])


def backward(coefficients):
    spectrum = np.zeros((LENGTH, *coefficients.shape[1:]))
    spectrum[frequencies] = coefficients
    values = idct(spectrum, norm="ortho", axis=0)
    return np.concatenate((values, -values))


A = LinearOperator((MEASUREMENTS, 2 * LENGTH), matvec=forward, rmatvec=backward, dtype=float)
result = solve_lp(np.ones(2 * LENGTH), A, measure(signal), random_state=0)
if not result.success:
    raise SystemExit(result.message)

recovered = result.x[:LENGTH] - result.x[LENGTH:]
found = np.intersect1d(np.argsort(np.abs(recovered))[-SPIKES:], spikes)
print(f"{MEASUREMENTS} measurements of a signal of length {LENGTH}")
print(f"{result.status} after {result.n_iter} iterations, with a gap of {result.gap:.1e}")
print(f"spikes found: {found.size} of {SPIKES}")
print(f"largest error: {np.abs(recovered - signal).max():.1e}")

matrix = backward(np.eye(MEASUREMENTS))[:LENGTH].T
exact = L1SVR(C=np.inf, fit_intercept=False).fit(matrix, measure(signal)).coef_
print(
    f"L1SVR: {np.count_nonzero(exact)} spikes, and an error of {np.abs(exact - signal).max():.1e}"
)

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(recovered, label="recovered")
ax.plot(spikes, signal[spikes], "o", fillstyle="none", label="true spikes")
ax.set(xlabel="Position", ylabel="Value")
figure.legend(loc="outside upper center", ncols=2, frameon=False)
Path("output").mkdir(exist_ok=True)
figure.savefig("output/basis_pursuit.png")
