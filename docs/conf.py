"""Sphinx's settings for the manual: `make docs` builds it into `site`."""

from pygments.lexers.special import TextLexer
from sphinx.highlighting import lexers

from cmm import __version__

project = "controlled-morris"
author = copyright = "The controlled-morris project"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types
autodoc_member_order = "bysource"
napoleon_use_ivar = True
highlight_language = "none"
lexers["csv"] = TextLexer()

html_theme = "furo"
html_title = f"{project} {release}"
html_show_sourcelink = html_copy_source = False
