"""The manual's settings. Build it with ``sphinx-build -W docs OUT``."""

import sys
from pathlib import Path

import mvntest

sys.path.append(str(Path(__file__).parent / "_ext"))

project, author, release = "mvntest", "The mvntest developers", mvntest.__version__
copyright = author
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "mvntest_manual",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
html_theme = "furo"
html_title = f"mvntest {release}"
html_math_renderer = "mathml"
html_show_sourcelink = False
numpydoc_show_class_members = False
autodoc_typehints = "none"
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
    "min_reported_time": 60,
}
