"""Matrices whose unstored cells are zeros, above all those of cells by genes."""

from pathlib import Path
from typing import Any

import h5py
import pandas as pd
import scipy.io
import scipy.sparse

from corrpotts._data.frames import MEASURED, as_frame, check_dense, from_anndata, gene_names
from corrpotts._errors import InputError, Notes, counted, listed, require
from corrpotts._files.fields import note_unused
from corrpotts._files.options import Options
from corrpotts._files.packing import unpacked

EXACT = "corrpotts_exact"  # in a reader's `attrs`: no number is a code for a missing one
GENES = "Gene Expression"


def finished(table: pd.DataFrame) -> pd.DataFrame:
    table = table.astype(float).rename(columns=str)
    table.attrs = {MEASURED: True, EXACT: True}
    return table


def matrix_market(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    note_unused(options.field, notes)
    return finished(as_frame(_market(file)))


def _market(file: Path) -> Any:
    check_dense(*scipy.io.mminfo(file)[:2])
    return scipy.io.mmread(file)


def is_anndata(file: Path) -> bool:
    with h5py.File(file) as content:
        return "obs" in content and "var" in content and "_NCProperties" not in content.attrs


def anndata(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    library = require("anndata", "anndata")
    if file.is_file():
        with h5py.File(file) as content:
            if (matrix := content.get("X")) is not None:
                check_dense(*matrix.attrs.get("shape", getattr(matrix, "shape", (0, 0))))
    data = library.read_zarr(file) if file.is_dir() else library.read_h5ad(file)
    layers = {"X": data.X, **{name: data.layers[name] for name in data.layers if name}}
    names = [name for name in layers if layers[name] is not None] + ["raw"] * bool(data.raw)
    chosen = options.field or next(iter(names), "X")
    if chosen not in names:
        raise InputError(f"There is no layer {chosen!r}. The layers are {listed(names) or 'none'}.")
    if options.field is None and len(names) > 1:
        notes.add(f"Read the layer {chosen!r}, of {listed(names)}; field= names another.")
    if chosen not in layers:
        return finished(from_anndata(data.raw.X, data.obs_names, data.raw.var))
    return finished(from_anndata(layers[chosen], data.obs_names, data.var))


def is_tenx_file(file: Path) -> bool:
    with h5py.File(file) as content:
        return any(f"{name}/barcodes" in content for name in content)


def tenx_file(file: Path, options: Options, notes: Notes) -> pd.DataFrame:
    with h5py.File(file) as content:
        group = next(content[name] for name in content if f"{name}/barcodes" in content)
        parts = tuple(group[name][:] for name in ("data", "indices", "indptr"))
        counts = scipy.sparse.csc_array(parts, tuple(group["shape"]))
        counts.check_format()  # or an index out of range would be followed
        names = ("genes", "gene_names", "features/id", "features/name", "features/feature_type")
        features = pd.DataFrame([group[name].asstr()[:] for name in names if name in group]).T
        return _tenx(counts, features, group["barcodes"].asstr()[:], options, notes)


def tenx_parts(files: list[Path]) -> list[Path]:
    """The matrix, the features and the barcodes. Archives put the sample's name before each."""
    endings = [("matrix.mtx",), ("features.tsv", "genes.tsv"), ("barcodes.tsv",)]
    found = [[f for f in files if f.name.removesuffix(".gz").endswith(end)] for end in endings]
    if found[0] and any(len(paths) != 1 for paths in found):
        raise InputError(
            "A 10x folder holds one matrix.mtx, one features.tsv and one barcodes.tsv, and this "
            f"one holds {listed(file.name for file in files)}."
        )
    return [paths[0] for paths in found] if found[0] else []


def tenx_folder(parts: list[Path], options: Options, notes: Notes) -> pd.DataFrame:
    with unpacked(parts[0]) as matrix:
        counts = _market(matrix)
    features, barcodes = (
        pd.read_csv(part, sep="\t", header=None, dtype=str, na_filter=False) for part in parts[1:]
    )
    return _tenx(counts, features, barcodes[0].tolist(), options, notes)


def _tenx(
    counts: Any, features: pd.DataFrame, barcodes: Any, options: Options, notes: Notes
) -> pd.DataFrame:
    """`features` has an identifier, and may have a symbol and a type."""
    if counts.shape != (len(features), len(barcodes)):
        raise InputError(
            f"The matrix is {counts.shape[0]:,} × {counts.shape[1]:,}, but the lists name "
            f"{counted(len(features), 'feature')} and {counted(len(barcodes), 'cell')}: one of "
            "them is truncated, or from another sample."
        )
    types = features.get(2, pd.Series(GENES, features.index))
    known = types.unique().tolist()
    chosen = options.field or (GENES if GENES in known else known[0])
    if chosen not in known:
        raise InputError(f"There are no features of the type {chosen!r}, only {listed(known)}.")
    if options.field is None and len(known) > 1:
        notes.add(f"Read the features of {chosen!r}, of {listed(known)}; field= names others.")
    kept = (types == chosen).to_numpy()
    table = as_frame(scipy.sparse.csr_array(counts)[kept].T).set_axis(barcodes)
    symbols = features.get(1, features[0])
    return finished(table.set_axis(gene_names(symbols[kept], features[0][kept]), axis=1))
