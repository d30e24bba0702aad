import json
import math
import re
from pathlib import Path

import pytest

from sparse_sg import truss
from sparse_sg.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_is_read_and_is_in_the_gallery(path):
    problem = truss.read(path)
    assert problem.fixed.any()
    assert problem.loads.any()
    assert f"images/{path.stem}.png" in (ROOT / "docs" / "gallery.md").read_text("utf-8")
    assert (ROOT / "docs" / "images" / f"{path.stem}.png").exists()


@pytest.mark.parametrize(
    ("name", "cells", "limit"),
    [("hemp", [24, 16], 4.498115), ("half-wheel", [24, 12], math.pi / 2)],
)
def test_the_classics_come_near_their_limits(tmp_path, capsys, name, cells, limit):
    text = (ROOT / "examples" / f"{name}.toml").read_text()
    coarse = tmp_path / "coarse.toml"
    coarse.write_text(re.sub("cells = .*", f"cells = {cells}", text))
    assert main(["solve", str(coarse), "-o", str(tmp_path), "--no-picture", "--json"]) == 0
    assert limit < json.loads(capsys.readouterr().out)["volume"] < 1.01 * limit
