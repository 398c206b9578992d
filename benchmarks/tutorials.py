"""Run the tutorials, and store them with small outputs: `python benchmarks/tutorials.py`."""

import base64
import io
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

TUTORIALS = Path(__file__).resolve().parents[1] / "tutorials"


def smaller(encoded):
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGB")
    picture.thumbnail((950, 950))
    picture.quantize(256, dither=Image.Dither.NONE).save(
        stream := io.BytesIO(), "png", optimize=True
    )
    return base64.b64encode(stream.getvalue()).decode()


def is_clutter(output):
    """Tell a progress bar, or a warning. Those are shown here, to be mended."""
    if output.get("name") == "stderr":
        print(output.text, file=sys.stderr)
    return output.get("name") == "stderr" or any(
        "widget" in kind for kind in output.get("data", ())
    )


def main():
    os.environ.pop("MPLBACKEND", None)  # Or the notebooks would be stored without their pictures.
    for path in sorted(TUTORIALS.glob(sys.argv[1] if len(sys.argv) > 1 else "*.ipynb")):
        notebook = nbformat.read(path, 4)
        with tempfile.TemporaryDirectory() as scratch:
            resources = {"metadata": {"path": scratch}}
            NotebookClient(
                notebook, record_timing=False, store_widget_state=False, resources=resources
            ).execute()
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [output for output in cell.outputs if not is_clutter(output)]
                for data in (output.get("data", {}) for output in cell.outputs):
                    if "image/png" in data:
                        data["image/png"] = smaller(data["image/png"])
        notebook.metadata.pop("language_info", None)
        nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
