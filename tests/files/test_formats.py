"""Sparse matrices, cells by genes, the files of statistics packages, and folders of parts."""

import gzip
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import noise, quiet
from reading import notes, read
from scipy import sparse

import corrpotts as cp

pytestmark = quiet
COUNTS = np.random.default_rng(0).poisson(1.0, (40, 4)).astype(float)
COUNTS[3, 1] = COUNTS[5, 1] = 999  # a count, and no code
GENES, SYMBOLS = [f"ENSG{k}" for k in range(4)], ["ACTB", "NA", "TBCE", "TBCE"]
NAMED, CELLS = ["ACTB", "NA", "TBCE", "TBCE-1"], [f"cell{k}" for k in range(40)]
TABLE = noise(30, 3).round(5)


def annotated():
    genes = pd.DataFrame({"gene_symbols": SYMBOLS}, pd.Index(GENES, object), dtype=object)
    cells = pd.DataFrame({"depth": COUNTS.sum(axis=1)}, pd.Index(CELLS, object))
    data = pytest.importorskip("anndata").AnnData(sparse.csr_matrix(COUNTS), cells, genes)
    data.layers["logs"] = np.log1p(COUNTS)
    return data


def h5ad(path):
    annotated().write_h5ad(path, convert_strings_to_categoricals=False)


def tenx_file(path):
    counts = sparse.csc_array(COUNTS.T)
    with h5py.File(path, "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{name}"] = getattr(counts, name)
        for name, texts in {
            "barcodes": CELLS,
            "features/id": GENES,
            "features/name": SYMBOLS,
        }.items():
            file[f"matrix/{name}"] = np.array(texts, "S")


def tenx_folder(path):
    Path(path).mkdir()
    scipy.io.mmwrite(f"{path}/GSM1_matrix.mtx", sparse.coo_array(np.c_[COUNTS, np.ones(40)].T))
    lines = [
        f"{gene}\t{symbol}\tGene Expression\n" for gene, symbol in zip(GENES, SYMBOLS, strict=True)
    ]
    features = "".join([*lines, "CD3\tCD3\tAntibody Capture\n"])
    Path(path, "GSM1_features.tsv.gz").write_bytes(gzip.compress(features.encode()))
    Path(path, "GSM1_barcodes.tsv").write_text("\n".join(CELLS))


WRITERS = {
    "a.h5ad": h5ad,
    "a.h5": tenx_file,
    "folder": tenx_folder,
    "csr.npz": lambda path: sparse.save_npz(path, sparse.csr_array(COUNTS)),
    "coo.npz": lambda path: sparse.save_npz(path, sparse.coo_matrix(COUNTS)),
    "a.mtx": lambda path: scipy.io.mmwrite(path, sparse.coo_array(COUNTS)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_counts_with_the_genes_as_assets(name):
    WRITERS[name](name)
    found = cp.read(name)
    np.testing.assert_array_equal(found, COUNTS)
    assert found.columns.tolist() == (list("0123") if name.endswith(("npz", "mtx")) else NAMED)
    for file in list(Path(name).glob("*")) or [Path(name)]:
        whole = file.read_bytes()
        for length in (len(whole) // 2, 0):
            file.write_bytes(whole[:length])
            with pytest.raises(cp.InputError, match=r"truncated|empty"):
                cp.read(name)
        file.write_bytes(whole)


def test_another_layer():
    h5ad("a.h5ad")
    np.testing.assert_array_equal(cp.read("a.h5ad", field="logs"), np.log1p(COUNTS))
    with pytest.raises(cp.InputError, match="X, logs"):
        cp.read("a.h5ad", field="scaled")


def test_anndata_too_large_for_memory_is_refused_unread():
    h5ad("a.h5ad")
    with h5py.File("a.h5ad", "a") as file:
        del file["X"]
        file.create_dataset("X", (10**6, 10**6), "f4", chunks=(100, 100))
    with pytest.raises(cp.InputError, match="GB of memory"):
        cp.read("a.h5ad")


def test_anndata_and_sparse_matrices_in_memory():
    expected = cp.fit(COUNTS, dense=False, rng=0)
    assert cp.fit(sparse.csc_array(COUNTS), dense=False, rng=0).equals(expected)
    found = cp.correlate(annotated())
    np.testing.assert_allclose(found, np.corrcoef(COUNTS.T))
    assert found["asset"].values.tolist() == NAMED
    assert cp.prepare(annotated()[:20], kind="composition").columns.tolist() == NAMED


def test_a_matrix_too_large_once_dense():
    huge = sparse.coo_array(([1.0], ([0], [0])), (10**6, 10**6))
    sparse.save_npz("a.npz", huge)
    scipy.io.mmwrite("a.mtx", huge)
    for attempt in (lambda: cp.fit(huge), lambda: cp.read("a.npz"), lambda: cp.read("a.mtx")):
        with pytest.raises(cp.InputError, match=r"1,000,000 × 1,000,000 needs"):
            attempt()


@pytest.mark.parametrize("options", [{}, {"compress": True}, None], ids=["sav", "zsav", "xpt"])
def test_answers_without_their_declared_codes(options):
    pyreadstat = pytest.importorskip("pyreadstat")
    answers = pd.DataFrame(np.random.default_rng(0).integers(1, 7, (40, 3)), columns=list("abc"))
    expected = answers.mask(answers == 6)
    if options is None:
        pyreadstat.write_xport(expected, "a")
    else:
        labels, codes = {"a": {1: "never", 6: "refused"}}, {name: [6] for name in "abc"}
        pyreadstat.write_sav(
            answers, "a", variable_value_labels=labels, missing_ranges=codes, **options
        )
    np.testing.assert_array_equal(cp.read("a"), expected)
    with pytest.raises(cp.InputError, match="truncated"):
        read(Path("a").read_bytes()[:-100])


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError, match=r"\[spss\]"):
        read(b"$FL2")


@pytest.mark.parametrize(
    ("head", "name"),
    [(b"GRIB\0\0\0\2", "GRIB"), (gzip.compress(b"X\n\0\0\0\3"), "R data"), (b"CDF\5", "CDF-5")],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(head, name):
    with pytest.raises(cp.InputError, match=name):
        read(head)


def test_plain_hdf5():
    with h5py.File("a.h5", "w") as file:
        file["scan/series"], file["scan/names"] = TABLE.to_numpy(), TABLE.columns.tolist()
    assert cp.read("a.h5").equals(TABLE.reset_index(drop=True))


def assert_table(found, expected=TABLE):
    np.testing.assert_array_equal(found[expected.columns], expected)
    assert found.shape == expected.shape
    assert found.index.tolist() == expected.index.tolist()


@pytest.mark.parametrize("name", ["__index_level_0__", "Unnamed: 0"])
@pytest.mark.parametrize("place", [0, 4])
def test_a_leftover_index_is_no_asset(name, place):
    table = TABLE.reset_index()
    table.insert(place, name, np.arange(30) ** 2)
    table.to_parquet("a")
    assert_table(cp.read("a"))
    assert_table(read(table.to_csv(index=False)))


def test_partitioned_folders():
    coded = TABLE.set_axis(["000973", "A/B", "7203"], axis=1)
    long = coded.rename_axis(columns="ticker").stack().rename("x").reset_index()
    long.assign(month=long["date"].dt.month).to_parquet("long", partition_cols=["month", "ticker"])
    Path("long/_SUCCESS").touch()
    assert_table(cp.read("long"), coded)
    TABLE.assign(batch=np.arange(30) // 8).to_parquet("wide", partition_cols=["batch"])
    assert_table(cp.read("wide"))
    part = next(Path("wide").rglob("*.parquet"))
    part.write_bytes(part.read_bytes()[:-50])
    with pytest.raises(cp.InputError, match="truncated"):
        cp.read("wide")


@pytest.mark.parametrize(
    "write",
    [
        lambda part, path: part.to_csv(f"{path}.csv.gz"),
        lambda part, path: part.sample(frac=1, axis=1, random_state=len(path)).to_parquet(path),
        lambda part, path: part.rename_axis(columns="ticker").stack().rename("close").to_csv(path),
        lambda part, path: xarray_of(part).to_netcdf(path, engine="h5netcdf"),
    ],
    ids=["text", "columns in another order", "long", "netCDF"],
)
def test_a_folder_of_successive_rows(write):
    Path("parts").mkdir()
    for k, rows in zip([8, 9, 10], [slice(14), slice(14, 29), slice(29, 30)], strict=True):
        write(TABLE[rows], f"parts/part-{k}")
    found = cp.read("parts")
    assert_table(found)
    assert "3 files end to end" in notes(found)


def test_a_subfolder_for_each_series():
    for name in TABLE:
        Path("all", name).mkdir(parents=True)
        TABLE[name].rename("Close").to_csv(f"all/{name}/part-0.csv")
    assert_table(cp.read("all"))


def xarray_of(table):
    return table.rename_axis(columns="station").stack().to_xarray()


def test_parts_without_dates_keep_their_order_and_a_fault_names_its_file():
    Path("parts").mkdir()
    for k in range(3):
        TABLE[10 * k : 10 * k + 10].to_csv(f"parts/{k + 9}.csv", index=False)
    np.testing.assert_array_equal(cp.read("parts"), TABLE)
    with open("parts/11.csv", "a") as file:
        file.write("1,halted,3\n")
    with pytest.raises(cp.InputError, match=r"Line 12 of 11\.csv"):
        cp.read("parts")
