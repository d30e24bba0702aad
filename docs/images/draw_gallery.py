"""Redraw the gallery's pictures: ``python docs/images/draw_gallery.py [NAME ...]``."""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from sparse_sg.cli import main

IMAGES = Path(__file__).resolve().parent
EXAMPLES = IMAGES.parents[1] / "examples"


def draw(name: str) -> None:
    """Run the command on one example, and keep its picture with a small palette."""
    with tempfile.TemporaryDirectory() as folder:
        if main(["solve", str(EXAMPLES / f"{name}.toml"), "--output", folder]):
            sys.exit(f"{name} was not solved")
        with Image.open(Path(folder, f"{name}.png")) as full:
            small = full.convert("RGB").quantize(96)
    small.save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in EXAMPLES.glob("*.toml")):
        draw(name)
