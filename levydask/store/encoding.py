"""Groups of xarray datasets as the files of a Zarr hierarchy, and back."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import xarray as xr
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

Groups = dict[str, xr.Dataset]  # by path, as xarray.open_groups gives them; the results are at "/"

_LONGEST_CHUNK = 1 << 20
_MOST_CELLS, _ROWS_IN_A_CHUNK, _COLUMNS_IN_A_CHUNK = 1 << 22, 32, 8192


def is_bulky(shape: Sequence[int]) -> bool:
    """Such a variable is written in pieces, and read on demand."""
    return len(shape) == 2 and math.prod(shape) > _MOST_CELLS


def encode(groups: Groups, spill: Callable[[dict[str, bytes]], None] | None = None) -> dict[str, bytes]:
    """With `spill`, the chunks of bulky variables go to that as they are made, and are not returned."""
    files: dict[str, Any] = {}
    store: Any = MemoryStore(files)
    for path, dataset in groups.items():
        bulky = [name for name, variable in dataset.variables.items() if is_bulky(variable.shape)]
        small = dataset.drop_vars(bulky)
        encoding = {name: _encoding(variable) for name, variable in small.variables.items()}
        small.to_zarr(store, group=path, mode="a", encoding=encoding, consolidated=False, zarr_format=3)
        for name in bulky:
            array = _bulky_array(store, f"{path}/{name}".strip("/"), dataset.variables[name])
            for first in range(0, array.shape[1], array.chunks[1]):
                held, columns = set(files), slice(first, first + array.chunks[1])
                array[:, columns] = dataset.variables[name][:, columns].values
                if spill:
                    spill({chunk: files.pop(chunk).to_bytes() for chunk in files.keys() - held})
    with warnings.catch_warnings():
        # Without consolidated metadata a bare xarray.open_zarr warns.
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def decode(files: Mapping[str, bytes], paths: Iterable[str]) -> Groups:
    """Bulky variables keep `files`, and ask for their chunks only when they are read."""
    buffers: Any = _Buffers(files)
    store: Any = MemoryStore(buffers, read_only=True)
    return {path: _loaded(xr.open_zarr(store, group=path.strip("/") or None, chunks=None)) for path in paths}


class _Buffers(Mapping[str, Buffer]):
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files

    def __getitem__(self, name: str) -> Buffer:
        return Buffer.from_bytes(self._files[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __len__(self) -> int:
        return len(self._files)


def _loaded(dataset: xr.Dataset) -> xr.Dataset:
    """With text as it was stored. Much of xarray fails on the StringDType that Zarr gives back."""
    small = {name: each.load() for name, each in dataset.variables.items() if not is_bulky(each.shape)}
    plain = {
        name: (variable.dims, variable.values.astype(object))
        for name, variable in small.items()
        if variable.dtype.kind == "T" and variable.size
    }
    coordinates = {name: plain.pop(name) for name in dataset.coords if name in plain}
    return dataset.assign_coords(coordinates).assign(plain)


def _bulky_array(store: Any, path: str, variable: xr.Variable) -> "zarr.Array[Any]":
    rows, kind = variable.shape[0], variable.dtype.kind
    return zarr.create_array(
        store,
        name=path,
        shape=variable.shape,
        chunks=(min(rows, _ROWS_IN_A_CHUNK), max(min(_MOST_CELLS // rows, _COLUMNS_IN_A_CHUNK), 1)),
        dtype=str if kind in "OT" else variable.dtype,
        fill_value=math.nan if kind == "f" else None,
        dimension_names=list(map(str, variable.dims)),
    )


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    chunks = {"chunks": tuple(min(max(size, 1), _LONGEST_CHUNK) for size in variable.shape)}
    # A missing chunk must not read as a price of zero.
    return chunks | ({"fill_value": float("nan")} if variable.dtype.kind == "f" else {})
