"""Sphinx's settings. `python -m manual` gathers the pages and runs it."""

from jaxlife import __version__

project, release = "jaxlife", __version__
extensions = ["myst_parser", "manual.extension"]
myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
smartquotes = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 90

html_theme = "furo"
html_title = "jaxlife"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
