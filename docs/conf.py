"""Sphinx's settings. The build uses no network: `sphinx-build -W docs build/site`."""

from importlib.metadata import version as installed_version

from sphinx_gallery.sorting import ExplicitOrder

project = "sk-l1svm"
author = "the sk-l1svm maintainers"
copyright = f"2026, {author}"
release = installed_version(project)

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "sg_execution_times.rst"]
myst_heading_anchors = 3
# A name in single backquotes is shown as code, and as a link if it is one of ours.
default_role = "py:obj"

autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    # All are run but the one that starts a cluster, whose workers must import it as a script.
    "filename_pattern": r"(?<!out_of_core)\.py$",
    "within_subsection_order": ExplicitOrder(
        ["quickstart.py", "gene_selection.py", "cell_types.py", "genotypes.py", "*"]
    ),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "doc_module": (),
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {"navigation_with_keys": False, "secondary_sidebar_items": ["page-toc"]}
