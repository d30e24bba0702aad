import gzip
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sparse_sg import truss
from sparse_sg.cli import main
from sparse_sg.cli.progress import closed_share

EXAMPLES = Path(__file__).parents[2] / "examples"
# A strut of length 4 with force 4, and a tie of length 5 with force 5.
BRACKET = """
structure = {nodes = [[0, 0], [0, 3], [4, 0]], bars = [[0, 2], [1, 2]]}
supports = [{node = [0, 1]}]
loads = [{node = 2, force = [0, -3]}]
"""
CANTILEVER = """
grid = {size = [2, 1], cells = [16, 8]}
supports = [{segment = [[0, 0], [0, 1]]}]
loads = [{at = [2, 0.5], force = [0, -1]}]
"""
# Maximise 3 x + 2 y + 10 with x + y <= 4 and x <= 3.
PROGRAM = """NAME
OBJSENSE
 MAX
ROWS
 N profit
 L room
COLUMNS
 x profit 3 room 1
 y profit 2 room 1
RHS
 r room 4 profit -10
BOUNDS
 UP b x 3
ENDATA
"""


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bracket.toml").write_text(BRACKET)
    Path("cantilever.toml").write_text(CANTILEVER)
    Path("huge.toml").write_text(CANTILEVER.replace("[16, 8]", "[2000000, 1000000]"))
    Path("plan.mps").write_text(PROGRAM)


@pytest.fixture
def run(capsys):
    def run(line):
        status = main([*line.split(), "--json"])
        return status, json.loads(capsys.readouterr().out, parse_constant=pytest.fail)

    return run


def test_summary_design_and_picture(capsys):
    assert main(["solve", "bracket.toml", "--gap", "1e-9"]) == 0
    printed = capsys.readouterr()
    assert "Volume       41\n" in printed.out
    assert "bracket.npz, bracket.png" in printed.out
    assert not printed.err
    assert truss.load("bracket.npz").volume == pytest.approx(41)
    assert Path("bracket.png").read_bytes().startswith(b"\x89PNG")


def test_options_override_the_file(run):
    Path("bracket.toml").write_text(BRACKET + "solve = {method = 'nesterov'}")
    status, summary = run("solve bracket.toml --no-picture --method auto --tension 5 --gap 0.01%")
    assert (status, summary["method"], summary["files"]) == (0, "auto", ["bracket.npz"])
    assert summary["volume"] == pytest.approx(16 + 25 / 5)
    assert summary["gap"] <= 1e-4


def test_exports_now_and_later(run):
    _, summary = run("solve bracket.toml -o a/b --export csv --export x.vtk --history h.svg")
    expected = ["a/b/bracket.npz", "a/b/bracket.png", "a/b/bracket.csv", "x.vtk", "h.svg"]
    assert list(map(Path, summary["files"])) == list(map(Path, expected))
    assert all(Path(name).stat().st_size for name in expected)
    assert run("export a/b/bracket.npz again.csv")[0] == 0
    assert Path("again.csv").read_text() == Path("a/b/bracket.csv").read_text()


def test_clean(run):
    _, raw = run("solve cantilever.toml --no-picture")
    status, clean = run("solve cantilever.toml --no-picture --clean -o clean.npz")
    assert status == 0
    assert len(truss.load("clean.npz").bars) == clean["members"] < raw["members"]


def test_cut_short_and_resumed(run):
    line = "solve cantilever.toml --no-picture --gap 1e-6 --checkpoint state.npz"
    status, summary = run(f"{line} --max-steps 2")
    assert (status, summary["status"]) == (3, "step_limit")
    assert truss.load("cantilever.npz").status == "step_limit"
    assert Path("state.npz").exists()
    assert run(line)[0] == 0


def test_no_time_at_all(run):
    status, summary = run("solve cantilever.toml --time-limit 0")
    assert (status, summary["status"]) == (3, "time_limit")


def test_infeasible_names_nodes_as_the_tables_do(capsys):
    shutil.copytree(EXAMPLES / "roof", "roof")
    Path("roof/bars.csv").write_text("start,end\nA,E\nE,D\nA,D\nA,G\nG,D\n")
    assert main(["solve", "roof", "--export", "dxf"]) == 4
    printed = capsys.readouterr().out
    assert "node F at (4.5, 3)" in printed
    assert "Not written  roof.dxf" in printed
    assert Path("roof.png").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve absent.toml", "no file or folder absent.toml"),
        ("solve bracket.toml --time-limt 3", "Did you mean '--time-limit'"),
        ("solve bracket.toml --gap wide", "--gap"),
        ("solve bracket.toml --gap -1", "gap must"),
        ("solve bracket.toml --method nestrov", "Did you mean 'nesterov'"),
        ("solve bracket.toml --compression 0", "compression must be positive"),
        ("solve huge.toml", "GB"),
        ("solve plan.mps --clean", "--clean is for trusses"),
        ("solve bracket.toml plan.mps", "one file at a time"),
        ("export bracket.toml csv", "not a sparse_sg design"),
    ],
)
def test_bad_input(run, line, cause):
    status, summary = run(line)
    assert (status, summary["status"]) == (2, "error")
    assert cause in summary["message"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--export roof/bars.csv", "it is an input"),
        ("--export roof/../roof/loads.csv", "it is an input"),
        ("--export link.csv", "it is an input"),
        ("--checkpoint roof/nodes.csv", "it is an input"),
        ("--checkpoint roof.npz", "two outputs"),
        ("--export absent/members.csv", "no folder absent"),
        ("--export members.stl", "must end in"),
        ("--history bounds.csv", "draws a picture"),
        ("--output picture.png", "takes a folder"),
        ("--clean-threshold 2", "from 0 to under 1"),
    ],
)
def test_outputs_are_checked_before_solving(run, monkeypatch, options, cause):
    shutil.copytree(EXAMPLES / "roof", "roof")
    os.link("roof/supports.csv", "link.csv")
    monkeypatch.setattr(truss, "solve", lambda *_, **__: pytest.fail("it solved"))
    status, summary = run(f"solve roof {options}")
    assert status == 2
    assert cause in summary["message"]


def test_a_missing_extra_is_named_before_solving(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, summary = run("solve bracket.toml")
    assert status == 2
    assert 'pip install ".[cli]"' in summary["message"]
    assert not Path("bracket.npz").exists()
    assert run("solve bracket.toml --no-picture --export csv")[0] == 0


def test_a_terminal_sees_the_gap(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["solve", "cantilever.toml", "--no-picture"]) == 0
    assert "gap " in sys.stderr.getvalue()
    shares = [closed_share(gap, 1e-4) for gap in (2, 1e-2, 1e-5)]
    assert shares == pytest.approx([0, 0.5, 1])


def test_linear_program(run):
    Path("Plan.MPS.gz").write_bytes(gzip.compress(PROGRAM.encode()))
    status, summary = run("solve Plan.MPS.gz --tol 1e-8")
    assert status == 0
    assert summary["objective"] == pytest.approx(21)
    solution = json.loads(Path("Plan.solution.json").read_text())
    assert (solution["version"], solution["names"]) == (1, ["x", "y"])
    np.testing.assert_allclose([*solution["x"], *solution["marginals"]], [3, 1, 2], atol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("room 4", "room -4", (4, "infeasible")), (" L room", " G room", (5, "unbounded"))],
)
def test_linear_programs_without_an_optimum(run, old, new, expected):
    Path("plan.mps").write_text(PROGRAM.replace(old, new))
    status, summary = run("solve plan.mps")
    assert (status, summary["status"]) == expected
    assert summary["objective"] is None


def test_as_a_module_it_prints_only_json():
    line = [sys.executable, "-m", "sparse_sg", "solve", "absent.mps", "--json"]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert json.loads(done.stdout)["message"] in done.stderr
