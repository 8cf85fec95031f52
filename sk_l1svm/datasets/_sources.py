"""Where each real data set is published, which of its files are kept, and its size."""

from dataclasses import dataclass

UCI = "https://archive.ics.uci.edu"


@dataclass(frozen=True)
class Origin:
    """A published archive, whose addresses are tried in turn.

    ``name`` and ``files`` make up the paths in users' caches, so they must never change.
    ``shape`` is that of the data matrix, or of each subset's where there are two.
    """

    name: str
    urls: tuple[str, ...]
    files: tuple[str, ...]
    shape: tuple[int, int]


SOURCES = {
    source.name: source
    for source in (
        Origin(
            "arcene",
            (f"{UCI}/static/public/167/arcene.zip",),
            (
                "arcene_train.data",
                "arcene_train.labels",
                "arcene_valid.data",
                "arcene_valid.labels",
            ),
            (100, 10_000),
        ),
        Origin(
            "dexter",
            (f"{UCI}/static/public/168/dexter.zip",),
            (
                "dexter_train.data",
                "dexter_train.labels",
                "dexter_valid.data",
                "dexter_valid.labels",
            ),
            (300, 20_000),
        ),
        Origin(
            "drivface",
            (
                f"{UCI}/static/public/378/drivface.zip",
                f"{UCI}/ml/machine-learning-databases/00378/DrivFace.zip",
            ),
            ("DrivFace.mat",),
            (606, 6_400),
        ),
        Origin(
            "pancan",
            (
                f"{UCI}/static/public/401/gene+expression+cancer+rna+seq.zip",
                f"{UCI}/ml/machine-learning-databases/00401/TCGA-PANCAN-HiSeq-801x20531.tar.gz",
            ),
            ("data.csv", "labels.csv"),
            (801, 20_531),
        ),
    )
}
