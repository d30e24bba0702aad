import gzip

import pytest

from sparse_sg.lp.mps import solve_mps

pytest.importorskip("highspy")

# Maximise 3 chairs + 2.5 tables + 10, where the range lets chairs exceed tables by up to 1.
MODEL = """\
NAME demo
OBJSENSE
    MAX
ROWS
 N profit
 L wood
 E mix
COLUMNS
 chairs profit 3 wood 1
 chairs mix 1
 tables profit 2.5 wood 1
 tables mix -1
RHS
 rhs wood 5 profit -10
RANGES
 rng mix 1
BOUNDS
 UP bnd chairs 4
ENDATA
"""

FIXED = """\
NAME          BLANKS
ROWS
 N  COST
 G  MY ROW
COLUMNS
    MY VAR    COST               3.0   MY ROW             1.0
RHS
              MY ROW             2.0
BOUNDS
 UP BND       MY VAR             9.0
ENDATA
"""


@pytest.fixture
def solve(tmp_path):
    def solve(content, **options):
        path = tmp_path / "Model.MPS"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return solve_mps(path, **options)

    return solve


def test_sense_constant_and_ranges(solve, capfd):
    seen = []
    result = solve(MODEL, tol=1e-9, callback=seen.append)
    assert dict(zip(result.names, result.x, strict=True)) == pytest.approx(
        {"chairs": 3, "tables": 2}
    )
    assert (result.fun, seen[-1].fun) == pytest.approx((24, 24))
    assert result.row_names == ["wood", "mix"]
    assert result.marginals == pytest.approx([2.75, 0.25])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(gzip.compress(MODEL.encode(), mtime=0), id="gzip"),
        pytest.param(MODEL.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(MODEL.encode("utf-16"), id="utf-16"),
        pytest.param(MODEL.replace("wood", "Fläche").encode("cp1252"), id="cp1252"),
        pytest.param(MODEL.replace("\n", "\r\n\r\n"), id="empty lines"),
        pytest.param(MODEL.replace(" ", "\t"), id="tabs"),
        pytest.param(MODEL.lower(), id="lower case"),
        pytest.param("Our furniture\n" + MODEL, id="title"),
        pytest.param(MODEL.replace("\n    MAX", " MAXIMIZE"), id="sense on one line"),
        pytest.param(MODEL.replace("2.5", ".25D+01"), id="fortran"),
        pytest.param(
            MODEL.replace(" L wood", " N note\n L wood").replace("mix -1", "mix -1 note 7"),
            id="free row",
        ),
    ],
)
def test_files_as_people_save_them(solve, content):
    assert solve(content).fun == pytest.approx(24, rel=1e-5)


def test_fixed_format_with_blanks_in_names(solve):
    result = solve(FIXED)
    assert (result.fun, result.names) == (6, ["MY VAR"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "2,5", "line 11: '2,5' is not a number"),
        ("mix -1", "mix", "'mix' is not a number"),
        ("tables mix", "tables mux", '"mux" .* not defined'),
        ("mix -1", "mix -1 wood 2", "duplicate"),
        ("bnd chairs", "bnd chars", "'chars' names no column"),
        ("MAX", "BIG", "MAX or MIN"),
        ("BOUNDS", "BOUND", "not a section"),
        ("ENDATA", "", "cut short"),
        ("UP bnd chairs 4", "BV bnd chairs", "chairs is integer"),
        ("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'", "chairs is integer"),
        ("ENDATA", "QUADOBJ\n chairs chairs 1\nENDATA", "only linear programs"),
    ],
)
def test_faults_are_named(solve, old, new, message):
    with pytest.raises(ValueError, match=f"Model.MPS: .*{message}"):
        solve(MODEL.replace(old, new))


def test_damaged_gzip(solve):
    with pytest.raises(ValueError, match="gzip data is damaged"):
        solve(gzip.compress(MODEL.encode())[:-20])


def test_verdicts_carry_certificates(solve):
    infeasible = solve(MODEL.replace("wood 5", "wood -5"))
    assert (infeasible.status, infeasible.fun) == (2, None)
    assert infeasible.certificate.rows[0] < 0
    unbounded = solve(MODEL.replace("L wood", "G wood").replace("UP bnd", "LO bnd"))
    assert unbounded.status == 3
    assert unbounded.certificate.direction == pytest.approx([1, 1])
