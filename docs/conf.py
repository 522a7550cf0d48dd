"""How Sphinx builds the manual as a site. Run it with `make docs`."""

import lakeice_xr

project = "lakeice_xr"
release = lakeice_xr.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
default_role = "code"
highlight_language = "text"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False  # which would repeat a text that several arguments share
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
