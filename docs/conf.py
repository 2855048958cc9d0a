"""Builds the site: `sphinx-build --fail-on-warning docs site`."""

import sublens

project, release = "sublens", sublens.__version__
author = copyright = "The sublens developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
myst_heading_anchors = 3
myst_enable_extensions = ["deflist", "dollarmath"]
default_role = "literal"

autodoc_default_options = {"members": True, "show-inheritance": True, "exclude-members": "model_config"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# An overriding method does what its base says, and is listed only if it has more to say.
autodoc_inherit_docstrings = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "sublens"
