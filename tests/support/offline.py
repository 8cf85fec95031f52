"""Running examples and documentation as on a machine with no network, data or screen."""

import http.client

import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def offline(monkeypatch, tmp_path):
    """Work in an empty folder, with no data on disk, and fail on any attempt to download."""

    def refuse(connection):
        pytest.fail(f"tried to download from {connection.host}")

    monkeypatch.setattr(http.client.HTTPConnection, "connect", refuse)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SK_L1SVM_DATA", raising=False)
    monkeypatch.setenv("SCIKIT_LEARN_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("MPLBACKEND", "agg")
    plt.switch_backend("agg")
    yield
    plt.close("all")
