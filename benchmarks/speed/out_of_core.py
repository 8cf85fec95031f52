"""Fit a genotype-like int8 matrix from disk: as a memory map, and as Zarr on one and two workers.

python -m benchmarks out_of_core [--features N] [--folder PATH]

The default 500 × 4,000,000 needs about 3 GB of disk, in a temporary folder.
"""

import argparse
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from benchmarks.support.common import peak_bytes, print_row, timed
from sk_l1svm import L1SVC
from sk_l1svm._linalg.blocks import DenseBlock

SAMPLES, PLANTED, CHUNK = 500, 10, 50_000
# Frequency of a planted allele in each class; the others lie between 5% and 50% in both.
PLANTED_FREQUENCY = (0.2, 0.5)


def write_genotypes(folder: Path, n_features: int) -> tuple[np.ndarray, np.ndarray]:
    """Write allele counts to X.npy and X.zarr; return y and the planted columns."""
    rng = np.random.default_rng(0)
    y, planted = np.arange(SAMPLES) % 2, np.sort(rng.choice(n_features, PLANTED, replace=False))
    X = np.lib.format.open_memmap(folder / "X.npy", "w+", np.int8, (SAMPLES, n_features))
    levels = rng.integers(13, 128, n_features, dtype=np.uint8)
    for row, label in zip(X, y, strict=True):
        row[:] = (rng.integers(0, 256, (2, n_features), dtype=np.uint8) < levels).sum(0, np.int8)
        row[planted] = rng.binomial(2, PLANTED_FREQUENCY[label], PLANTED)
    X.flush()
    da.from_array(X, (SAMPLES, CHUNK), name=False).to_zarr(folder / "X.zarr")
    return y, planted


def one_pass(X: Any) -> np.ndarray:
    """Compute Xᵀv as a fit does, and nothing else."""
    if isinstance(X, da.Array):
        return X.map_blocks(
            lambda block: one_pass(block).max(keepdims=True), drop_axis=0, chunks=(1,), dtype=float
        ).compute()
    return DenseBlock(X).rmatvec(np.ones(len(X)))


def report(name: str, X: Any, y: np.ndarray, planted: np.ndarray, client: Client | None) -> None:
    one_pass(X[:, : 2 * CHUNK])  # Has the workers import the package.
    floor = timed(lambda: one_pass(X))[0]
    seconds, model = timed(lambda: L1SVC().fit(X, y))
    if client:
        client.run(tracemalloc.start)
    peaks = [peak_bytes(lambda: L1SVC().fit(X, y))]
    if client:
        peaks += [peak for _, peak in client.run(tracemalloc.get_traced_memory).values()]
    largest = np.argsort(-np.abs(model.coef_[0]))[:PLANTED]
    found = f"{np.count_nonzero(model.coef_[0, planted])}, {np.isin(planted, largest).sum()}"
    times = f"{floor:.2f} s", f"{seconds:.1f} s", f"{seconds / floor:.1f}×"
    proof = f"{model.objective_[0]:.10f}", f"{model.dual_gap_[0]:.0e}"
    print_row([name, *times, model.n_passes_, f"{max(peaks) / 1e6:.0f} MB", found, *proof])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--features", type=int, default=4_000_000)
    parser.add_argument("--folder", help="where to make the temporary folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        y, planted = write_genotypes(folder, arguments.features)
        costs = "one pass", "fit", "fit / pass", "passes", "most allocated in a process"
        print_row(
            ["source", *costs, "planted: selected, in the top 10", "objective", "gap"], heading=True
        )
        report("memory map", np.load(folder / "X.npy", mmap_mode="r"), y, planted, None)
        for workers in (1, 2):
            local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
            with (
                LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster,
                Client(cluster) as client,
            ):
                report(
                    f"Zarr, {workers} worker{'s' * (workers - 1)}",
                    da.from_zarr(folder / "X.zarr"),
                    y,
                    planted,
                    client,
                )


if __name__ == "__main__":
    main()
