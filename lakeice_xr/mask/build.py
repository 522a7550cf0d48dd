"""A mask from the user's own lake polygons, and optionally a fine water raster."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.mask.geotiff import is_built_mask, write_mask
from lakeice_xr.mask.model import MIN_WATER_PERCENT, OWN_POLYGONS, Mask
from lakeice_xr.mask.surroundings import ocean_around
from lakeice_xr.text import counted


def build_mask(
    polygons: Sequence[Path],
    output: Path,
    *,
    water: Sequence[Path] = (),
    id_field: str | None = None,
    name_field: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> list[str]:
    """Write a mask for `load_mask`, and return lines that tell the user what was done."""
    if not (find_spec("pyogrio") and find_spec("shapely")):
        raise LakeIceError('Building a mask needs an extra: pip install "lakeice_xr[mask]"')
    from lakeice_xr.mask.outlines import Outlines
    from lakeice_xr.mask.sampling import sample_lakes
    from lakeice_xr.mask.water import WaterRaster

    if output.exists() and not is_built_mask(output):
        raise UsageError(
            f"{output} exists, and is not a mask that this command made. Give --output the name "
            "of a new file, such as mask.tif."
        )
    outlines = Outlines(list(dict.fromkeys(polygons)), id_field, name_field, layer, crs, encoding)
    raster = WaterRaster(water) if water else None
    cells, percent, ids, shores = sample_lakes(outlines.batches(), raster)

    files = ", ".join(path.name for path in outlines.paths)
    source, notes = f"{OWN_POLYGONS} {files}", outlines.notes
    if raster:
        if raster.cells_missed and not raster.cells_covered:
            raise UsageError(f"The water raster covers no lake of {files}. Check its tiles.")
        source += f"; water from {len(raster.paths)} raster file(s), {raster.paths[0].name} first"
        if raster.cells_missed:
            notes.append(
                f"The water raster misses {raster.cells_missed:,} of the "
                f"{raster.cells_missed + raster.cells_covered:,} cells that hold a lake. "
                "There the polygons alone give the water percent."
            )
    if not len(cells):
        raise UsageError(
            f"No lake of {files} fills {MIN_WATER_PERCENT} % of a 5 km cell north of the equator. "
            "If the lakes are large enough, check the CRS (--crs).\n" + "\n".join(notes)
        )
    lakes = set(ids.tolist())
    names = {id_: name for id_, name in outlines.names.items() if id_ in lakes}
    mask = Mask(cells, percent, ids, names, ocean_around(cells), f"{source}; ocean from GSHHG")
    write_mask(mask, output, shores, raster.percent if raster else None)
    return [
        *notes,
        f"Wrote {output}: {counted(len(cells), 'pixel')} of {counted(len(lakes), 'lake')}, "
        f"{len(names):,} with a name. Use it with --mask {output}",
    ]
