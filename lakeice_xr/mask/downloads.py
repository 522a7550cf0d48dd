"""The layer of polygons in a download: a vector file, an archive or a folder."""

from __future__ import annotations

import gzip
import shutil
import tarfile
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from lakeice_xr.errors import UsageError
from lakeice_xr.text import require_utf8

# GDAL then reads a GeoPackage without a lock, which many NFS mounts would refuse.
pyogrio.set_gdal_config_options({"SQLITE_USE_OGR_VFS": True})

_VECTORS = (".shp", ".gpkg", ".gdb", ".geojson", ".json", ".fgb", ".gml", ".kml", ".sqlite", ".tab")
_TARS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_ARCHIVES = (".zip", ".gz", *_TARS)
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Layer(NamedTuple):
    """Where GDAL finds the polygons."""

    file: Path
    name: str

    def sidecar(self, suffix: str) -> Path | None:
        """Return the part of a shapefile that has this suffix, in either case."""
        parts = (self.file.with_suffix(spelt) for spelt in (suffix, suffix.upper()))
        return next((part for part in parts if part.is_file()), None)

    @property
    def is_shapefile(self) -> bool:
        return self.file.suffix.lower() == ".shp"


@contextmanager
def open_layer(path: Path, wanted: str | None) -> Iterator[Layer]:
    """Yield the wanted layer, or the only one of polygons. The user's files are only read."""
    require_utf8(path.absolute())
    with tempfile.TemporaryDirectory(prefix="lakeice-mask-") as scratch:
        layers = {}
        for label, found in _datasets(_reach(path, Path(scratch)), Path(scratch), ""):
            file = _with_index(found, Path(scratch))
            try:
                with reading(path):
                    kinds = dict(pyogrio.list_layers(file))
            except UsageError:
                if label and file.suffix.lower() == ".json":  # a description that came along
                    continue
                raise
            for name, kind in kinds.items():
                if kind and not any(other in kind for other in ("Point", "LineString")):
                    full = label if len(kinds) == 1 else f"{label}/{name}"
                    layers[full if label else name] = Layer(file, name)
        yield _choose(path, layers, wanted)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn GDAL's errors into one that names the user's file."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Non closed ring|Measured|.*winding order")
            yield
    except UnicodeError as error:
        raise UsageError(
            f"The text of {path} is not in the encoding that it was read with ({error}). Give the "
            "right one with --encoding, such as cp1252, cp1251 or gbk."
        ) from None
    except (DataSourceError, DataLayerError) as error:
        raise UsageError(
            f"{path} cannot be read as a vector file ({error}). Give a shapefile, GeoPackage, "
            "GeoJSON or other file that GDAL reads, zipped or not."
        ) from None


def _choose(path: Path, layers: dict[str, Layer], wanted: str | None) -> Layer:
    if not layers:
        raise UsageError(f"{path} holds no polygons. Give the lakes' outlines as polygons.")
    chosen = [layer for label, layer in layers.items() if wanted in (None, label, layer.name)]
    if len(chosen) == 1:
        return chosen[0]
    names = [layer.name for layer in layers.values()]
    choices = names if len(set(names)) == len(names) else layers
    raise UsageError(f"Choose a layer of {path} with --layer: {', '.join(choices)}.")


def _reach(path: Path, scratch: Path) -> Path:
    """Return the file on disk. A path may lead into an archive: lakes.zip/folder/lakes.shp."""
    if path.exists():
        return path
    text = path.as_posix().replace(".zip!", ".zip/")
    for inner in (Path(text.removeprefix("/vsizip/")), Path(text.removeprefix("/vsizip"))):
        if archive := next(filter(_is_archive, (inner, *inner.parents)), None):
            if (found := _unpack(archive, scratch) / inner.relative_to(archive)).exists():
                return found
            break
    raise UsageError(f"{path} does not exist. Give a vector file of lake polygons.")


def _datasets(path: Path, scratch: Path, label: str) -> Iterator[tuple[str, Path]]:
    """Yield the vector files at any depth, each with its path inside the download."""
    if _is_archive(path):
        path = _unpack(path, scratch)
        inside = list(path.iterdir())
        if not label and len(inside) == 1 and inside[0].is_file():
            yield from _datasets(inside[0], scratch, label)  # whatever its suffix
            return
    if path.is_file() or path.suffix.lower() == ".gdb":
        yield label, path
        return
    for entry in sorted(path.iterdir()):
        hidden = entry.name.startswith((".", "__MACOSX"))
        if not hidden and (entry.is_dir() or entry.name.lower().endswith(_VECTORS + _ARCHIVES)):
            yield from _datasets(entry, scratch, f"{label}/{entry.name}".lstrip("/"))


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(_ARCHIVES) and path.is_file()


def _unpack(path: Path, scratch: Path) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                for member in zipped.infolist():
                    member.filename = member.filename.replace("\\", "/")  # as Windows may write
                    zipped.extract(member, folder)
            if (folder / "gdb").is_file():  # a geodatabase, zipped from within
                folder = folder.rename(folder.with_suffix(".gdb"))
        elif path.name.lower().endswith(_TARS):
            with tarfile.open(path) as tarred:
                tarred.extractall(folder, filter="data")
        else:
            with gzip.open(path) as packed, (folder / path.stem).open("wb") as plain:
                shutil.copyfileobj(packed, plain)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error) as e:
        raise UsageError(
            f"{path} cannot be unpacked into {scratch.parent} ({e}). Download it again, or unpack "
            "it yourself. TMPDIR sets where it is unpacked."
        ) from None
    return folder


def _with_index(file: Path, scratch: Path) -> Path:
    """Return the file, or for a shapefile with no .shx a copy that GDAL has given one."""
    layer = Layer(file, "")
    if not layer.is_shapefile or layer.sidecar(".shx"):
        return file
    copy = Path(tempfile.mkdtemp(dir=scratch), file.stem + ".shp")
    for suffix in _SHAPEFILE_PARTS:
        if part := file if suffix == ".shp" else layer.sidecar(suffix):
            shutil.copyfile(part, copy.with_suffix(suffix))
    before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
    try:
        with reading(file):
            pyogrio.list_layers(copy)
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})
    return copy
