"""Between maps (step, y, x) and vectors (step, pixel), on which all the work is done."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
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
    vectors = vectors.rechunk({1: -1}, method="tasks")
    sizes = enumerate(vectors.chunks[0])
    steps = [(TaskRef((vectors.name, n, 0)), i, unpack) for n, size in sizes for i in range(size)]
    # A uniform background travels as one value.
    kept = background[:1, :1] if not any(background.strides) else background
    ground = (kept, background.shape, rows, cols)
    return _by_step(_paint, steps, ground, vectors, background.shape, background.dtype)


def unscattered(maps: da.Array, rows: Array, cols: Array) -> da.Array | None:
    """Return what `gather` would, with no map being made, if `maps` is what `scatter` returned."""
    layer = maps.dask.layers.get(maps.name, {})
    if (ground := layer.get(f"shared-{maps.name}")) is None:
        return None
    _, (_, width), own_rows, own_cols = ground.value
    index = pd.Index(own_rows * width + own_cols).get_indexer(rows * width + cols)
    if (index < 0).any():
        return None
    steps = [layer[maps.name, n, 0, 0].args[:3] for n in range(len(maps))]
    return _by_step(_take, steps, index, maps, index.shape, np.float32)


def _by_step(
    function: Callable[..., Array],
    steps: list[Any],
    shared: Any,
    source: Any,
    shape: tuple[int, ...],
    dtype: Any,
) -> da.Array:
    """Return an array with one task a step. dask's own rechunking would take three."""
    name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    common = DataNode(f"shared-{name}", shared)
    keys = ((name, n, *[0] * len(shape)) for n in range(len(steps)))
    tasks = (Task(key, function, *own, common.ref()) for key, own in zip(keys, steps, strict=True))
    layer: dict[Any, Any] = {node.key: node for node in (common, *tasks)}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[source])
    chunks = ((1,) * len(steps), *((size,) for size in shape))
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _take(block: Array, step: int, unpack: Callable[[Array], Array], index: Array) -> Array:
    return unpack(block)[step, index].astype(np.float32)[None]


def uniform(shape: tuple[int, ...], value: float = np.nan, dtype: Any = "f4") -> Array:
    """Return a background of one value, which takes no memory."""
    return np.broadcast_to(np.array(value, dtype), shape)


def _paint(block: Array, step: int, unpack: Callable[[Array], Array], ground: Any) -> Array:
    background, shape, rows, cols = ground
    image = np.broadcast_to(background, shape).copy()
    image[rows, cols] = unpack(block)[step]
    return image[None]


def daily_column(values: Any) -> da.Array:
    """Return a value for each day, lazy or not, as one block (day, 1) for `objects`."""
    whole = values.rechunk(-1) if isinstance(values, da.Array) else da.from_array(values, -1)
    return whole[:, None]  # type: ignore[no-any-return]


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
