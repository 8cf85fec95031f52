"""Where the loaders look, and how they download."""

import random
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock
from urllib.error import URLError

import pytest

from sk_l1svm.datasets._sources import SOURCES
from tests.support.stand_ins import MEMBERS, archive, assert_is_stand_in, files, install, load

pytestmark = pytest.mark.usefixtures("server")
every_set = pytest.mark.parametrize("name", MEMBERS)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@every_set
def test_downloads_once_and_keeps_only_the_original_files(name, server, tmp_path):
    assert_is_stand_in(name, load(name))
    assert_is_stand_in(name, load(name))
    assert server.requests == [name]
    assert contents(tmp_path / "sklearn/sk_l1svm/original" / name) == files(name)


@every_set
def test_local_folder_is_read_without_a_download_or_a_cache(name, server, tmp_path, monkeypatch):
    install(name, tmp_path / "local")
    monkeypatch.setenv("SK_L1SVM_DATA", str(tmp_path / "local"))
    assert_is_stand_in(name, load(name))
    assert server.requests == []
    assert not (tmp_path / "sklearn").exists()


def test_local_folder_is_never_written_to(tmp_path, monkeypatch):
    (tmp_path / "local").mkdir()
    monkeypatch.setenv("SK_L1SVM_DATA", str(tmp_path / "local"))
    assert_is_stand_in("arcene", load("arcene"))
    assert contents(tmp_path / "local") == {}


def test_data_home_overrides_the_local_folder(tmp_path, monkeypatch):
    install("arcene", tmp_path / "local")
    monkeypatch.setenv("SK_L1SVM_DATA", str(tmp_path / "local"))
    load("arcene", data_home=str(tmp_path / "mine"))
    assert contents(tmp_path / "mine/original/arcene") == files("arcene")


def test_mistyped_local_folder_warns(tmp_path, monkeypatch):
    monkeypatch.setenv("SK_L1SVM_DATA", str(tmp_path / "typo"))
    with pytest.warns(UserWarning, match="SK_L1SVM_DATA.*typo"):
        load("arcene")


def test_download_fills_gaps_and_leaves_present_files_alone(tmp_path):
    folder = install("arcene", tmp_path)
    (folder / "arcene_train.data").unlink()
    (folder / "arcene_valid.labels").write_bytes(b"1\r\n")
    assert_is_stand_in("arcene", load("arcene", data_home=tmp_path))
    assert (folder / "arcene_valid.labels").read_bytes() == b"1\r\n"


def test_forbidden_download_names_only_the_missing_file(server, tmp_path):
    folder = install("pancan", tmp_path)
    (folder / "labels.csv").unlink()
    with pytest.raises(FileNotFoundError) as caught:
        load("pancan", data_home=tmp_path, download_if_missing=False)
    assert f"put labels.csv in {folder}" in str(caught.value)
    assert server.requests == []


@every_set
def test_no_network_says_which_file_to_put_where(name, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "sk_l1svm.datasets._download.urlopen", Mock(side_effect=URLError("offline"))
    )
    with pytest.raises(FileNotFoundError) as caught:
        load(name, data_home=tmp_path)
    source = SOURCES[name]
    for part in ("offline", *source.urls, source.files[0], str(tmp_path / "original" / name)):
        assert part in str(caught.value)


@pytest.mark.parametrize("name", ["arcene", "pancan"])
@pytest.mark.parametrize("fault", ["404", "hang-up", "late hang-up", "web page", "missing member"])
def test_failed_download_leaves_nothing_and_can_be_retried(name, fault, server, tmp_path):
    if fault == "404":
        del server.archives[name]
    elif fault == "web page":
        server.archives[name] = b"<html>Sign in to use this network</html>"
    elif fault == "missing member":
        server.archives[name] = archive(name, dict(list(MEMBERS[name].items())[:-1]))
    else:
        server.hang_up_at = 150 if fault == "hang-up" else -4
    with pytest.raises(FileNotFoundError, match="download failed"):
        load(name, data_home=tmp_path)
    assert contents(tmp_path / "original" / name) == {}

    server.archives[name], server.hang_up_at = archive(name), None
    assert_is_stand_in(name, load(name, data_home=tmp_path))


@pytest.mark.parametrize("name", ["drivface", "pancan"])
def test_the_old_address_is_tried_when_the_new_one_is_gone(name, server):
    server.archives[f"{name}-old"] = server.archives.pop(name)
    assert_is_stand_in(name, load(name))
    assert server.requests == [name, f"{name}-old"]


@pytest.mark.parametrize(("name", "inner"), [("pancan", "TCGA.tar.gz"), ("drivface", "Face.zip")])
def test_an_archive_inside_a_zip_is_opened(name, inner, server, tmp_path):
    server.archives[name] = archive("arcene", {inner: archive(name)})
    assert_is_stand_in(name, load(name, data_home=tmp_path))
    assert contents(tmp_path / "original" / name) == files(name)


def test_a_passing_fault_is_retried_a_few_times(server):
    server.errors[:] = [503] * 3
    with pytest.raises(FileNotFoundError, match="503"):
        load("arcene")
    server.errors[:] = [503, 429]
    assert_is_stand_in("arcene", load("arcene"))
    assert server.requests == ["arcene"] * 6


@pytest.mark.parametrize(
    "padding", [random.Random(0).randbytes(6000), bytes(6000)], ids=["sent", "unpacked"]
)
def test_more_than_the_limit_is_refused(padding, server, tmp_path, monkeypatch):
    monkeypatch.setattr("sk_l1svm.datasets._download.SIZE_LIMIT", 5000)
    server.archives["arcene"] = archive(
        "arcene", MEMBERS["arcene"] | {"arcene_train.data": padding}
    )
    with pytest.raises(FileNotFoundError, match="limit of 5,000 bytes"):
        load("arcene", data_home=tmp_path)
    assert server.requests == ["arcene"]
    assert contents(tmp_path / "original/arcene") == {}


def test_simultaneous_first_loads_all_succeed(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        for dataset in pool.map(lambda name: load(name, data_home=tmp_path), ["dexter"] * 4):
            assert_is_stand_in("dexter", dataset)
    assert contents(tmp_path / "original/dexter") == files("dexter")


def test_script_carries_on_after_a_failure_and_reports_it(server, tmp_path, capsys):
    main = runpy.run_path(str(Path(__file__).parents[2] / "datasets/download.py"))["main"]
    del server.archives["dexter"]
    assert main(["--data-home", str(tmp_path)]) == 1
    assert "dexter_train.data" in capsys.readouterr().err
    assert contents(tmp_path / "original/pancan") == files("pancan")
    assert main(["arcene", "--data-home", str(tmp_path)]) == 0
    assert capsys.readouterr().out == "arcene: 3 samples, 4 features\n"
