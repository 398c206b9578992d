"""The napari plugin. napari finds it through `napari.yaml`; it has no Python interface."""
