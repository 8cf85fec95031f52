"""Small files and archives in the formats and layouts that UCI publishes."""

import io
import tarfile
import zipfile

import numpy as np
from scipy.io import savemat

from sk_l1svm import datasets

X = np.array([[0, 71, 0, 95], [12, 0, 0, 3], [0, 0, 404, 365]], dtype=float)
TARGETS = {
    "arcene": [1, -1, -1],
    "dexter": [1, -1, -1],
    "drivface": ["frontal", "right", "left"],
    "pancan": ["PRAD", "BRCA", "LUAD"],
}


def matlab_file(**variables):
    buffer = io.BytesIO()
    savemat(buffer, variables, do_compression=True)
    return buffer.getvalue()


# Each archive's members, under their published paths.
MEMBERS = {
    "arcene": {
        "ARCENE/arcene_train.data": b"0 71 0 95 \n12 0 0 3 \n0 0 404 365 \n",
        "ARCENE/arcene_train.labels": b"1\n-1\n-1\n",
        "ARCENE/arcene_valid.data": b"0 0 404 365 \n12 0 0 3 \n0 71 0 95 \n",
        "arcene_valid.labels": b"-1\n-1\n1\n",
    },
    "dexter": {
        "DEXTER/dexter_train.data": b"2:71 4:95 \n1:12 4:3 \n3:404 4:365 \n",
        "DEXTER/dexter_train.labels": b"1\n-1\n-1\n",
        "DEXTER/dexter_valid.data": b"3:404 4:365 \n1:12 4:3 \n2:71 4:95 \n",
        "dexter_valid.labels": b"-1\n-1\n1\n",
    },
    "drivface": {
        "DrivFace/DrivFace.mat": matlab_file(
            drivFaceD={"data": X, "nlab": np.array([[2], [1], [3]], dtype=np.uint8)}
        ),
    },
    "pancan": {
        "TCGA-PANCAN-HiSeq-801x20531/data.csv": (
            b",gene_0,gene_1,gene_2,gene_3\nsample_0,0.0,71.0,0.0,95.0\n"
            b"sample_1,12.0,0.0,0.0,3.0\nsample_2,0.0,0.0,404.0,365.0\n"
        ),
        "TCGA-PANCAN-HiSeq-801x20531/labels.csv": (
            b",Class\nsample_0,PRAD\nsample_1,BRCA\nsample_2,LUAD\n"
        ),
    },
}


def files(name):
    return {path.split("/")[-1]: content for path, content in MEMBERS[name].items()}


def install(name, home):
    """Write a set's files as a user would place them, and return their folder."""
    folder = home / "original" / name
    folder.mkdir(parents=True)
    for file, content in files(name).items():
        (folder / file).write_bytes(content)
    return folder


def archive(name, members=None):
    members = {**(members or MEMBERS[name]), "readme.txt": b"Not needed by the loaders.\n"}
    buffer = io.BytesIO()
    if name == "pancan":
        with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
            for path, content in members.items():
                info = tarfile.TarInfo(path)
                info.size = len(content)
                tar.addfile(info, io.BytesIO(content))
    else:
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as zipped:
            for path, content in members.items():
                zipped.writestr(path, content)
    return buffer.getvalue()


def assert_is_stand_in(name, dataset):
    data = dataset.data.toarray() if name == "dexter" else dataset.data
    np.testing.assert_array_equal(data, X, strict=True)
    assert dataset.target.tolist() == TARGETS[name]
    assert len(dataset.feature_names) == X.shape[1]


def load(name, **options):
    return getattr(datasets, f"load_{name}")(**options)
