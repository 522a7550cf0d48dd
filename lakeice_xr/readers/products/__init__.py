"""A module for each product: its names, footprint, layout and place in the archive."""

from importlib import import_module

from lakeice_xr.readers.product import Product

#: Of two files that hold the same scan, the earlier product's is used: NSIDC-0726's inputs lead.
_MODULES = (
    "ae_l2a",
    "jaxa",
    "amsr3",
    "gpm",
    "user_swath",
    "cetb",
    "au_si12",
    "nsidc_daily",
)

ALL: list[Product] = [import_module(f"{__name__}.{module}").PRODUCT for module in _MODULES]
#: By `Granule.format`.
PRODUCTS = {format: product for product in ALL for format in product.titles}
#: The Earthdata catalogue's short names, by what a user may give to `fetch`.
ARCHIVE_NAMES = {given: short for product in ALL for given, short in product.archive.items()}
