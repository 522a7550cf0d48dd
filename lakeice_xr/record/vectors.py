"""Between maps (step, y, x) and vectors (step, pixel), on which all the work is done."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from lakeice_xr import codes
from lakeice_xr.arrays import Array


def gather(maps: Any, rows: Array, cols: Array) -> Any:
    """Return some pixels of maps as float32, with NaN for nodata.

    Of a dask array, only the chunks that hold them are touched.
    """
    if not isinstance(maps, da.Array):
        return _pick(np.asarray(maps), np.stack([rows, cols]))
    down, across = (
        np.searchsorted(np.cumsum(sizes), index, "right")
        for sizes, index in zip(maps.chunks[1:], (rows, cols), strict=True)
    )
    chunk, pieces = down * maps.numblocks[2] + across, []
    for number in np.unique(chunk):
        row, col = rows[chunk == number], cols[chunk == number]
        box = maps[:, row.min() : row.max() + 1, col.min() : col.max() + 1]
        places = da.from_array(np.stack([row - row.min(), col - col.min()]), chunks=-1)
        pieces.append(_blockwise(_pick, "tp", box, "tyx", places, "ap"))
    vectors = da.concatenate(pieces, axis=1)
    if len(pieces) == 1:
        return vectors
    order = da.from_array(np.argsort(np.argsort(chunk, kind="stable")), chunks=-1)
    vectors = vectors.rechunk({1: -1}, method="tasks")
    return _blockwise(_reorder, "tp", vectors, "tp", order, "p")


def _blockwise(function: Callable[..., Array], dims: str, *arrays: Any) -> da.Array:
    return da.blockwise(function, dims, *arrays, concatenate=True, meta=np.empty((0, 0), "f4"))  # type: ignore[no-any-return]


def _pick(maps: Array, places: Array) -> Array:
    vectors = maps[:, places[0], places[1]].astype(np.float32)
    vectors[vectors == codes.NODATA] = np.nan
    return vectors


def _reorder(vectors: Array, order: Array) -> Array:
    return vectors[:, order]


def scatter(
    vectors: da.Array,
    rows: Array,
    cols: Array,
    background: Array,
    unpack: Callable[[Array], Array] = np.asarray,
) -> da.Array:
    """Return lazy maps, with the vectors' values at some pixels and `background` elsewhere.

    `unpack` turns a block of `vectors` into values (step, pixel). Each chunk of the result is one
    whole map, so that any selection has chunks of one size, as Zarr needs.
    """
    vectors, name = vectors.rechunk({1: -1}, method="tasks"), f"maps-{uuid.uuid4().hex}"
    # A uniform background travels as one value. Splitting the vectors by dask's own means would
    # take three tasks for each map.
    kept = background[:1, :1] if not any(background.strides) else background
    ground = DataNode(f"ground-{name}", (kept, background.shape, rows, cols))
    steps = [(block, i) for block, size in enumerate(vectors.chunks[0]) for i in range(size)]
    tasks = [
        Task((name, n, 0, 0), _paint, TaskRef((vectors.name, block, 0)), i, unpack, ground.ref())
        for n, (block, i) in enumerate(steps)
    ]
    layer: dict[Any, Any] = {node.key: node for node in (ground, *tasks)}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[vectors])  # type: ignore[list-item]
    chunks = ((1,) * len(steps), *((size,) for size in background.shape))
    return da.Array(graph, name, chunks, meta=np.empty((0, 0, 0), background.dtype))


def uniform(shape: tuple[int, ...], value: float = np.nan, dtype: Any = "f4") -> Array:
    """Return a background of one value, which takes no memory."""
    return np.broadcast_to(np.array(value, dtype), shape)


def _paint(block: Array, step: int, unpack: Callable[[Array], Array], ground: Any) -> Array:
    background, shape, rows, cols = ground
    image = np.broadcast_to(background, shape).copy()
    image[rows, cols] = unpack(block)[step]
    return image[None]


def objects(function: Callable[..., Any], *arrays: Any, name: str) -> da.Array:
    """Call a function lazily on the blocks of 2-D arrays, and return an array of its results.

    As part of a dask array, the calls are optimised together with all that they need. A delayed
    call would have each of its arguments computed apart, and so grid each day several times.
    """
    shape = np.max([array.numblocks for array in arrays if isinstance(array, da.Array)], axis=0)

    def call(*blocks: Any) -> Array:
        result = np.empty((1, 1), object)
        result[0, 0] = function(*blocks)
        return result

    chunks, meta = tuple((1,) * count for count in shape), np.empty((0, 0), object)
    return da.map_blocks(call, *arrays, chunks=chunks, meta=meta, token=name)  # type: ignore[no-any-return]
