"""What the loaders return, and which files they accept and refuse."""

import numpy as np
import pytest
from scipy import sparse

from tests.support.real_data import data_folder
from tests.support.stand_ins import X, assert_is_stand_in, files, install, load, matlab_file

TEXT_SETS = ["arcene", "dexter", "pancan"]
RESAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "trailing blank lines": lambda text: (text + "\n \n\r\n").encode(),
    "trimmed lines": lambda text: text.replace(" \n", "\n").encode(),
}


@pytest.mark.parametrize(
    ("name", "subset", "shape", "total", "n_positive"),
    [
        ("arcene", "train", (100, 10_000), 70726744, 44),
        ("arcene", "valid", (100, 10_000), 71410108, 44),
        ("dexter", "train", (300, 20_000), 2816528, 150),
        ("dexter", "valid", (300, 20_000), 2820952, 150),
    ],
)
def test_real_files_match_an_independent_copy(name, subset, shape, total, n_positive):
    dataset = load(name, subset=subset, data_home=data_folder(), download_if_missing=False)
    assert dataset.data.shape == shape
    assert dataset.data.sum() == total
    assert np.sum(dataset.target == 1) == n_positive
    with np.load(data_folder() / "sets" / f"{name}.npz") as copy:
        if name == "dexter":
            prefix = "" if subset == "train" else "test_"
            parts = tuple(copy[prefix + key] for key in ("data", "indices", "indptr"))
            assert (dataset.data != sparse.csr_matrix(parts, shape=shape)).nnz == 0
        else:
            np.testing.assert_array_equal(
                dataset.data, copy["X" if subset == "train" else "X_test"]
            )


@pytest.mark.usefixtures("server")
class TestStandIns:
    @pytest.mark.parametrize("name", ["arcene", "dexter"])
    def test_valid_subset_has_its_own_rows_and_labels(self, name):
        valid = load(name, subset="valid")
        np.testing.assert_array_equal(sparse.csr_matrix(valid.data).toarray(), X[::-1])
        assert valid.target.tolist() == [-1, -1, 1]

    def test_unknown_subset_is_refused(self):
        with pytest.raises(ValueError, match="'train' or 'valid', got 'test'"):
            load("arcene", subset="test")

    def test_binary_labels_are_the_papers_tasks(self):
        assert load("drivface", binary=True).target.tolist() == [-1, 1, 1]
        assert load("pancan", binary=True).target.tolist() == [-1, 1, -1]

    def test_pancan_names_its_genes_and_matches_labels_by_sample(self, tmp_path):
        (install("pancan", tmp_path) / "labels.csv").write_text(
            '"","Class"\n"sample_2","LUAD"\nsample_0, PRAD\nsample_1,BRCA\n,\n'
        )
        dataset = load("pancan", data_home=tmp_path)
        assert_is_stand_in("pancan", dataset)
        assert dataset.feature_names.tolist() == ["gene_0", "gene_1", "gene_2", "gene_3"]

    @pytest.mark.parametrize("name", TEXT_SETS)
    @pytest.mark.parametrize("change", RESAVED)
    def test_resaved_text_reads_the_same(self, name, change, tmp_path):
        for path in install(name, tmp_path).iterdir():
            path.write_bytes(RESAVED[change](path.read_text()))
        assert_is_stand_in(name, load(name, data_home=tmp_path))

    @pytest.mark.parametrize(
        ("name", "file"),
        [
            ("arcene", "arcene_train.data"),
            ("arcene", "arcene_train.labels"),
            ("dexter", "dexter_train.data"),
            ("drivface", "DrivFace.mat"),
            ("pancan", "data.csv"),
            ("pancan", "labels.csv"),
        ],
    )
    def test_file_cut_at_any_byte_is_refused_by_name(self, name, file, tmp_path):
        path = install(name, tmp_path) / file
        content = files(name)[file]
        for length in range(len(content.rstrip())):
            path.write_bytes(content[:length])
            with pytest.raises(ValueError, match=f"{file} is truncated"):
                load(name, data_home=tmp_path)

    @pytest.mark.parametrize(
        ("name", "file", "old", "new", "cause"),
        [
            ("arcene", "arcene_train.data", b"12 0", b"12", "line 2: expected 4 values, found 3"),
            ("arcene", "arcene_train.data", b"12", b"nan", "line 2: a value is NaN"),
            ("arcene", "arcene_train.labels", b"1\n-1", b"1\n0", "line 2: expected the label"),
            ("dexter", "dexter_train.data", b"1:12", b"0:12", "line 2: indices must"),
            ("dexter", "dexter_train.data", b"1:12", b"5:12", "line 2: indices must"),
            ("dexter", "dexter_train.data", b"1:12", b"4:12", "line 2: indices must"),
            ("pancan", "data.csv", b",", b";", "line 1: expected 4 comma-separated genes"),
            ("pancan", "labels.csv", b"sample_1", b"sample_9", "'sample_1' is in only one"),
            ("pancan", "labels.csv", b"BRCA", b"OV", "line 3: expected a sample"),
        ],
    )
    def test_malformed_text_is_refused_with_its_cause(self, name, file, old, new, cause, tmp_path):
        (install(name, tmp_path) / file).write_bytes(files(name)[file].replace(old, new))
        with pytest.raises(ValueError, match=f"{file}.*{cause}"):
            load(name, data_home=tmp_path)

    @pytest.mark.parametrize(
        ("variables", "cause"),
        [
            ({"A": X}, "struct drivFaceD"),
            ({"drivFaceD": {"data": X.T, "nlab": [1, 2, 3]}}, "shape"),
            ({"drivFaceD": {"data": X, "nlab": [0, 1, 2]}}, "each 1, 2 or 3"),
        ],
    )
    def test_other_matlab_file_is_refused(self, variables, cause, tmp_path):
        (install("drivface", tmp_path) / "DrivFace.mat").write_bytes(matlab_file(**variables))
        with pytest.raises(ValueError, match=f"DrivFace.mat.*{cause}"):
            load("drivface", data_home=tmp_path)
