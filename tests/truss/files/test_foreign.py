import json

import pytest

from sparse_sg import truss

POINTS = [[0, 0, 0], [0, 2, 0], [3, 0, 1]]
TOPOPT = {
    "dimension": 2,
    "nodes": [{"node_ind": node, "point": POINTS[node][:2]} for node in range(3)],
    "elements": [{"end_node_inds": [0, 2], "elem_tag": ""}, {"end_node_inds": [1, 2]}],
    "supports": [
        {"node_ind": 0, "condition": [1, 1, 1, 0, 0, 0]},
        {"node_ind": 1, "condition": [True, False, True]},
    ],
    "loadcases": {
        "10": {"ploads": [{"node_ind": 2, "force": [4, 0]}, {"node_ind": 2, "force": [1, 0]}]},
        "2": {"ploads": [{"node_ind": 2, "force": [0, -1, 0]}]},
    },
}
SLIENTRUSS = {
    "joint": list(zip(POINTS, ["PIN", "ROLLER_X", "NO"], strict=True)),
    "force": [[2, [0, 0, -7]]],
    "member": [[[0, 2], [1, 2e5, 0.1]], [[1, 2], [1, 2e5, 0.1]]],
}


def read(folder, content, encoding="utf-8"):
    (folder / "truss.JSON").write_text(json.dumps(content), encoding)
    return truss.read(folder / "truss.JSON")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_topopt(tmp_path, encoding):
    problem = read(tmp_path, TOPOPT, encoding)
    assert problem.ground.nodes.tolist() == [[0, 0], [0, 2], [3, 0]]
    assert problem.ground.bars.tolist() == [[0, 2], [1, 2]]
    assert problem.fixed.tolist() == [[1, 1], [1, 0], [0, 0]]
    assert problem.loads[:, 2].tolist() == [[0, -1], [5, 0]]


def test_topopt_nodes_go_by_their_own_numbers(tmp_path):
    problem = read(tmp_path, TOPOPT | {"nodes": TOPOPT["nodes"][::-1]})
    assert problem.ground.nodes[problem.ground.bars[0]].tolist() == [[0, 0], [3, 0]]
    assert problem.ground.nodes[problem.fixed.all(axis=1)].tolist() == [[0, 0]]


def test_slientruss3d_as_lists_and_keyed_by_number(tmp_path):
    keyed = {key: dict(enumerate(SLIENTRUSS[key])) for key in ("joint", "member")}
    for content in (SLIENTRUSS, keyed | {"force": dict(SLIENTRUSS["force"])}):
        problem = read(tmp_path, content)
        assert problem.ground.nodes.tolist() == POINTS
        assert problem.ground.bars.tolist() == [[0, 2], [1, 2]]
        assert problem.fixed.tolist() == [[1, 1, 1], [1, 0, 0], [0, 0, 0]]
        assert problem.loads.tolist() == [[[0, 0, 0], [0, 0, 0], [0, 0, -7]]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"name": "x"}, "neither"),
        ([1, 2], "expected keys"),
        (SLIENTRUSS | {"force": [[-1, [0, 0, 1]]]}, r"force\[0\]: -1 is not a node"),
        (SLIENTRUSS | {"force": [[2, [1]]]}, "list of 3 numbers"),
        (SLIENTRUSS | {"joint": [[[0, 0], "PINN"]]}, "Did you mean 'pin'"),
        (SLIENTRUSS | {"member": None}, "member must be a list"),
        (TOPOPT | {"supports": [{"node_ind": 0, "condition": [1]}]}, "each of the 2 axes"),
        (
            TOPOPT | {"loadcases": {"0": {"ploads": [{"node_ind": 2, "force": [0, 0, 1]}]}}},
            "2 comp",
        ),
        (TOPOPT | {"loadcases": {"0": {"ploads": [], "uloads": [1]}}}, "only point loads"),
    ],
)
def test_faults_are_named(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)
