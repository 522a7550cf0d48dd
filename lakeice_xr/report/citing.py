"""What to cite for a record: the method, the input, the mask and the software."""

from __future__ import annotations

from lakeice_xr._version import __version__
from lakeice_xr.readers import PRODUCTS
from lakeice_xr.record.browsing import Browser
from lakeice_xr.record.provenance import Provenance
from lakeice_xr.report.parts import Citation, Part, Section
from lakeice_xr.text import counted

METHOD = Citation(
    "The moving t test",
    "Du, J., J. S. Kimball, C. Duguay, Y. Kim and J. D. Watts. 2017. Satellite microwave "
    "assessment of Northern Hemisphere lake ice phenology from 2002 to 2015. The Cryosphere 11, "
    "47-63.",
    "https://doi.org/10.5194/tc-11-47-2017",
)
NSIDC_0726 = Citation(
    "NSIDC-0726",
    "Du, J. and J. S. Kimball. 2018. Daily Lake Ice Phenology Time Series Derived from AMSR-E and "
    "AMSR2, Version 1. Boulder, Colorado USA. NASA National Snow and Ice Data Center Distributed "
    "Active Archive Center. Add the subset used and the date of access.",
    "https://doi.org/10.5067/HT4NQO7ZJF7M",
)
IMS = Citation(
    "IMS",
    "U.S. National Ice Center. 2008. IMS Daily Northern Hemisphere Snow and Ice Analysis at 1 km, "
    "4 km, and 24 km Resolutions, Version 1. Boulder, Colorado USA. National Snow and Ice Data "
    "Center.",
    "https://doi.org/10.7265/N52R3PMC",
)
#: By the word that names it in a mask's source.
SHORES = {
    "OpenStreetMap": Citation(
        "OpenStreetMap",
        "© OpenStreetMap contributors, under the Open Database License 1.0. Maps that show these "
        "lakes must carry that credit.",
        "https://www.openstreetmap.org/copyright",
    ),
    "GSHHG": Citation(
        "GSHHG",
        "Wessel, P. and W. H. F. Smith. 1996. A global, self-consistent, hierarchical, "
        "high-resolution shoreline database. Journal of Geophysical Research 101 (B4), 8741-8743. "
        "The data are under the GNU Lesser General Public License, version 3 or later.",
        "https://doi.org/10.1029/96JB00104",
    ),
}


def what_to_cite(record: Browser, provenance: Provenance, ims: bool) -> Section:
    stores = record.record.stores
    parts: list[Part]
    if record.imported:
        lead = "The maps were imported. If they are NSIDC-0726, their use requires both citations."
        parts = [lead, NSIDC_0726, METHOD]
    else:
        lead = "This record has the layout of NSIDC-0726, but it is not that product."
        own = [store.recipe["user"] for store in stores.values() if "user" in store.recipe]
        lead += " Its ice was found by a method of the user's own." * bool(own)
        has_test = len(own) < len(stores) or any("changes" in user for user in own)
        if any(store.method == "refined" for store in stores.values()):
            lead += " Of the refined method, only the moving t test is in the paper."
        parts = [lead, *[METHOD] * has_test, *_inputs(record, provenance)]
    sources = dict.fromkeys(record.record.domain(year).mask.source for year in stores)
    parts += [Citation("Lake mask", f"{source}.") for source in sources]
    parts += [citation for word, citation in SHORES.items() if word in " ".join(sources)]
    parts += [IMS] * ims
    return Section(
        "cite", "What to cite", [*parts, Citation("Software", f"lakeice_xr {__version__}.")]
    )


def _inputs(record: Browser, provenance: Provenance) -> list[Citation]:
    if record.simulated:
        return [
            Citation("Input", "Simulated brightness temperatures, so no product is to be cited.")
        ]
    found = []
    for format, files in provenance.used.items():
        product = PRODUCTS[format]
        some = f": {counted(len(files), 'file')}, such as {min(files)}" if files else ""
        text = f"{product.titles[format]}{some}."
        credit = (
            f" Cite that version as its source asks. {product.credit}" if product.credit else ""
        )
        found.append(Citation("Input", text + credit))
    stores = record.record.stores
    if years := ", ".join(
        str(y) for y in provenance.unknown if not stores[y].manifest.get("inputs")
    ):
        found.append(
            Citation("Input", f"The product behind {years}, whose Tb is not in the folder.")
        )
    return found
