"""The release number, written into every store and GeoTIFF."""

__version__ = "0.5.0"
