"""A peer that is installed elsewhere: adelie, which needs NumPy 1.

It has a process of its own and is timed there, in turns with this one, and sleeps in between.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.support.common import turn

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
