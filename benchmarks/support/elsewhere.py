"""Peers that are installed elsewhere: earlier releases, and adelie, which needs NumPy 1.

A peer with a process of its own is timed there, in turns with this one, and sleeps in between.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.support.common import turn

THIRD_RELEASE, FOURTH_RELEASE = "d53ed49", "92735e1"
ROOT = Path(__file__).resolve().parents[2]


class Process:
    """Another Python, with names of its own."""

    def __init__(self, python: str, setup: str, **environment: str) -> None:
        self._child = subprocess.Popen(
            [python, "-m", "benchmarks.support.elsewhere"],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | environment,
        )
        self.run(setup)

    def ask(self, *request: Any) -> Any:
        pickle.dump(request, self._child.stdin)
        self._child.stdin.flush()
        return pickle.load(self._child.stdout)

    def run(self, code: str) -> None:
        self.ask("run", code)

    def load(self, X: Any, y: Any) -> None:
        """Set the names X and y, by way of files that any version of NumPy can read."""
        with tempfile.TemporaryDirectory() as folder:
            if sparse.issparse(X):
                sparse.save_npz(f"{folder}/X.npz", X, compressed=False)
                self.run(f"X = sparse.load_npz({folder + '/X.npz'!r})")
            else:
                np.save(f"{folder}/X.npy", X)
                self.run(f"X = np.load({folder + '/X.npy'!r})")
        self.run(f"y = np.array({y.tolist()})")


@dataclass(frozen=True)
class Call:
    """An expression that `in_turns` times in another process."""

    process: Process
    expression: str

    def __call__(self) -> Any:
        return self.process.ask("value", self.expression)

    def turn(self) -> float:
        return self.process.ask("turn", self.expression)


def installed(commit: str) -> Path:
    """Return a folder with an earlier release, taken from the clone's history and compiled."""
    folder = Path(tempfile.gettempdir(), f"sk-l1svm-{commit}")
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
            install = ["-m", "pip", "install", "-q", "--no-deps", "--target", str(folder), source]
            subprocess.run([sys.executable, *install], check=True)
    return folder


@cache
def release(commit: str = THIRD_RELEASE) -> ModuleType:
    """Import it under another name. Calls in one process are far more alike in their noise."""
    # Its kernels find Cython's support code under the name that they were compiled with.
    for name in ("sk_l1svm.linalg", "sk_l1svm.linalg.kernels"):
        sys.modules[name] = package = ModuleType(name)
        package.__path__ = [str(installed(commit).joinpath(*name.split(".")))]
    spec = spec_from_file_location(f"at_{commit}", installed(commit) / "sk_l1svm/__init__.py")
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@cache
def adelie() -> Process | None:
    """Start the Python that ADELIE_PYTHON names, if it is set."""
    python = os.environ.get("ADELIE_PYTHON")
    setup = "import adelie, logging; adelie.logger.logger.setLevel(logging.ERROR)"
    return Process(python, setup) if python else None


def serve() -> None:
    names: dict[str, Any] = {"np": np, "sparse": sparse}
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):
        kind, code = pickle.load(sys.stdin.buffer)
        if kind == "run":
            reply = exec(code, names)
        else:
            call = eval(f"lambda: {code}", names)
            reply = turn(call) if kind == "turn" else call()
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    serve()
