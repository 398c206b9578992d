import shutil
from importlib.metadata import version as installed
from pathlib import Path

from docutils import nodes

project = "scanpy-ian"
author = copyright = "the scanpy-ian developers"
release = installed("scanpy-ian")

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = "IAN"
exclude_patterns = ["_build", "jupyter_execute"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False
strip_signature_backslash = True  # Or `scales_` loses its underscore.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The build runs every tutorial, and fails if one does.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 900
nb_merge_streams = True

here = Path(__file__).parent
shutil.copytree(here.parent / "tutorials", here / "tutorials", dirs_exist_ok=True)
for page in ("CHANGELOG.md", "CONTRIBUTING.md"):
    shutil.copyfile(here.parent / page, here / page.lower())
LINKS = {
    "../tutorials/": "tutorials/",
    "../docs/": "../",
    "docs/": "",
    "../CHANGELOG.md": "changelog.md",
    "CHANGELOG.md": "changelog.md",
    "../CONTRIBUTING.md": "contributing.md",
}


def drop_progress_bars(_app, doctree):
    for node in list(doctree.findall(nodes.container)):
        if "widget-view" in node.get("mime_type", ""):
            node.parent.parent.remove(node.parent)


def relink(_app, _name, source):
    """Mend the links to and from what was copied here, which are written for the repository."""
    for written, built in LINKS.items():
        source[0] = source[0].replace(f"]({written}", f"]({built}")


def setup(app):
    app.connect("source-read", relink)
    app.connect("doctree-read", drop_progress_bars)
