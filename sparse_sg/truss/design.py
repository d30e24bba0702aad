"""A truss, with the proof of how near to the lightest it is."""

from __future__ import annotations

import base64
import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sparse_sg._archive import PathLike
from sparse_sg._extras import require
from sparse_sg.result import Floats
from sparse_sg.truss.answer import Answer
from sparse_sg.truss.files import design_file, exports
from sparse_sg.truss.mechanics.compliance import ElasticForm, deflections, elastic_form
from sparse_sg.truss.mechanics.lateral import lateral_restraints
from sparse_sg.truss.model.problem import Problem
from sparse_sg.truss.pictures import summary, words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design(Answer):
    """What `solve`, `simplify`, `size` and `analyze` return. Its bounds are always true.

    `print` shows its summary, and a notebook shows its picture too.

    Attributes
    ----------
    status : Status
    message : str
        The status in words.
    bars : ndarray, shape (k, 2)
        The ends of the members that have material.
    areas : ndarray, shape (k,)
    forces : ndarray, shape (cases, k)
        Tension is positive. They balance the loads, if `carries_loads`.
    stresses : ndarray, shape (cases, k)
    reactions : ndarray, shape (cases, nodes, dim)
        The forces of the supports on the nodes. They balance the loads and the self-weight.
    carries_loads : bool
        False if the problem is infeasible, or the solve was cut short before it had any truss.
        Then there are no members, and `objective` is infinite. Also False if the loads move a
        mechanism of an analyzed truss, which keeps its members, with no forces in those cases.
    lower_bound : float
        No truss from the candidate bars has a smaller objective. One from `simplify` may have,
        and its `virtual_displacements` are zero: the proof stays with the fine layout. From
        `analyze` and `size` it is ``-inf``.
    virtual_displacements : ndarray, shape (cases, nodes, dim)
        The proof of `lower_bound`: the loads do that much work on it, and no candidate bar can
        absorb more than its cost. If infeasible, a motion that does work and strains no bar.
    moving_nodes : ndarray
        If infeasible, the nodes that this motion moves. Otherwise those that `mechanisms` move.
    nodes, fixed, loads, tension, compression, joint_cost
        As in the problem.
    inclined, self_weight, modulus, compliance, names, units, service, warnings
        As in the problem.
    stated_materials : tuple of Material
        The problem's `materials`.
    materials : tuple of str
        The name of each member's material, if the problem has `materials`. A layout lists a bar
        once for each material that it has.
    mass : float or None
        In kg, if the problem has units and every member a self-weight. See also `masses`.
    unit_weight, buckling_lengths
        As in the problem, with its own length for a member that has no buckling length.
    slack : ndarray of bool, shape (cases, k)
        Which cables, or members that take no tension, are idle.
    outline : ndarray, shape (edges, 2, dim), or None
        The boundary of a grid's domain and voids, for pictures.
    inertias, tube, sections
        Where members have sections: each one's second moment of area, and either the tubes'
        diameter over thickness or each member's name in the table of sections. With materials
        there may be both. A cable without a section has a blank name, and a solid rod's inertia.
    utilization : ndarray, shape (cases, k)
        The worst force of the range over what the stress limits and `buckling_loads` allow, and 0
        in a service case. See also `governs` and `governing_forces`.
    curve, slenderness_limit, tie_slenderness_limit, deflection_limit
        The limits that it was checked against, or None. The last has the shape (nodes, dim).
    imperfection, partial_factor, min_buckling_factor
        As in `analyze`. The first is None if the truss was taken as perfect.
    force_range : ndarray, shape (2, cases, k), or None
        Each member's least and greatest force in the deflected truss, with its imperfections.
        None for a perfect truss, a mechanism, or one that buckles as a whole below its loads.
    is_range_exact : bool
        False above 2,500 members, where the effect of a joint out of place is an upper bound.
    collapse_factor, collapse_case : float and int, or None
        If the deflected truss loses its stability: at what fraction of the loads, in which case.
    buckles : bool
        Whether `buckling_factor` is below `min_buckling_factor`.
    clashes : ndarray, shape (pairs, 2), or None
        In 3D, up to 100 pairs of members that touch away from a joint, taken as round tubes.
    stands : bool or None
        Whether it has no `failures`. None unless it `is_analyzed`, as the results of `analyze`,
        of `size`, and of `simplify` in sections are.
    displacements : ndarray, shape (cases, nodes, dim), or None
        The elastic ones, if it is analyzed.
    mechanisms : int or None
        The number of independent motions that stretch no member. None if they were not counted.
    buckling_factor : float or None
        If it is analyzed, the least factor on any case's loads at which its joints sway, with
        straight members. It is 0 for a mechanism, and ``inf`` if they never do.
    buckling_case : int or None
        That case, from 0. For a mechanism, the case in which slack members leave it one, if any.
    buckling_mode : ndarray, shape (nodes, dim), or None
        How the joints sway, or how a mechanism moves them. The largest entry is 1.
    candidates : int
        The number of candidate bars, as ``ground.bar_count`` gives it.
    method : str
    nit : int
        The steps taken, of all kinds.
    seconds : float
    history : ndarray, shape (points, 3)
        The seconds, the lower bound and the objective, as the solve went on.
    levels : tuple of named tuples
        One for each level that `solve` worked on, in turn: its `nodes`, its stored `bars`, the
        `method`, its `steps`, the `lower_bound` and `objective` that were then proven for the
        problem, and its `seconds`.

    Examples
    --------
    >>> from sparse_sg import truss
    >>> ground = truss.GroundStructure([(0, 0), (0, 1), (1, 0)], [(0, 2), (1, 2)])
    >>> fixed, loads = [(1, 1), (1, 1), (0, 0)], [(0, 0), (0, 0), (0, -1)]
    >>> design = truss.solve(truss.Problem(ground, fixed, loads))
    >>> round(design.volume, 6), design.forces.round(3).tolist()
    (3.0, [[-1.0, 1.414]])
    """

    def __repr__(self) -> str:
        return (
            f"<Design: {self.status}, {len(self.bars):,} members, "
            f"objective {self.objective:.7g}, gap {self.gap:.2g}>"
        )

    def __str__(self) -> str:
        return words.as_text(summary.rows(self))

    def _repr_html_(self) -> str:
        try:
            figure = self.plot()
        except ModuleNotFoundError as error:
            picture = f"<p>{html.escape(str(error))}</p>"
        else:
            from sparse_sg.truss.pictures.canvas import png

            image = base64.b64encode(png(figure)).decode()
            picture = f'<img alt="The design" src="data:image/png;base64,{image}">'
        return f"<div>{words.as_html(summary.rows(self))}{picture}</div>"

    @property
    def lateral_restraints(self) -> NDArray[np.int64]:
        """In 2D, the joints to hold out of the plane, beside the supports. Ties hold the others."""
        return lateral_restraints(self)

    def deflections(self, modulus: float | None = None) -> Floats:
        """Return the elastic displacements of the truss as built, shape (cases, nodes, dim).

        They include those from its own weight. A joint within a straight chain stays in line, and
        a node without members stays put.

        Parameters
        ----------
        modulus : float, optional
            For all members. By default each has its own.

        Examples
        --------
        >>> from sparse_sg import truss
        >>> ground = truss.GroundStructure([(0, 0), (2, 0)], [(0, 1)])
        >>> tie = truss.solve(truss.Problem(ground, [(1, 1), (0, 1)], [(0, 0), (3, 0)]))
        >>> tie.deflections(modulus=100)[0, 1].round(6).tolist()
        [0.02, 0.0]
        """
        return deflections(self, modulus)

    def elastic(self, total_volume: float, modulus: float) -> ElasticForm:
        """Return the design as the stiffest structure of a given volume.

        For one load case, equal limits and no joint cost, no truss of that volume has a compliance
        below ``(limit * lower_bound)**2 / (modulus * total_volume)``.

        Returns
        -------
        volumes : ndarray, shape (k,)
            The volume w of each member.
        displacements : ndarray, shape (cases, nodes, dim)
            The z with ``A(w) @ z = f``, where A is the stiffness matrix.
        compliance : ndarray, shape (cases,)
            ``f @ z``.

        Examples
        --------
        >>> from sparse_sg import truss
        >>> ground = truss.GroundStructure([(0, 0), (2, 0)], [(0, 1)])
        >>> tie = truss.solve(truss.Problem(ground, [(1, 1), (0, 1)], [(0, 0), (3, 0)]))
        >>> tie.elastic(total_volume=1, modulus=4).compliance.round(9).tolist()
        [9.0]
        """
        return elastic_form(self, total_volume, modulus)

    def summary(self) -> dict[str, Any]:
        """Return the main figures as plain values, with None for those that are not finite."""
        return summary.figures(self)

    def save(self, path: PathLike) -> None:
        """Write the design and its proof as an NPZ archive, which `load` reads back.

        The file is replaced whole or not at all.
        """
        design_file.save(self, path)

    def export(self, path: PathLike, table: str = "members") -> None:
        """Write the members for another program, in the format that the suffix names.

        Parameters
        ----------
        path : path-like
            Ends in .csv, .html, .inp, .toml, .png, .svg, .pdf, .dxf, .stl, .vtk or .vtu. All but
            the first four need the extra ``cli``. The file is replaced whole or not at all.
        table : {"members", "stresses", "reactions", "deflections", "envelope"}
            What a CSV file holds. "stresses" has each member in each case, with its `utilization`
            and, given a modulus, its `elastic_stress`. The next two have each node in each case.
            "envelope" has each support's least and greatest reaction along each axis, and its case.

        Raises
        ------
        ValueError
            If there is no truss, unless the format is a picture.
        """
        exports.export(self, path, table)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        case: int | str | None = None,
        view: tuple[float, float] = (20.0, -60.0),
    ) -> Figure:
        """Draw tension in red and compression in blue, each member as wide as a round bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Plane axes to draw into, also for a design in 3D. By default a new figure is made.
        case : int or str, optional
            The load case to show, from 0 or by name. By default the first 12 get a panel each.
        view : (float, float)
            In 3D, the elevation and the azimuth of the eye in degrees. The z axis points up.

        Returns
        -------
        matplotlib.figure.Figure
            The forces, then any materials and sections, and in 3D two elevations and a plan.

        Notes
        -----
        Idle members are grey. In a layout of several materials, a width shows area times strength.
        A dark triangle is a pin and a light one a roller, and close supports merge into a band. Of
        close loads, the largest gets a green arrow. An orange ring marks a node that moves freely.
        A white dot is a joint of a built truss. A member that runs past it is drawn over it, with a
        gap on either side.

        A layout's picture leaves out members under 0.1% of the largest area, up to 1% of the
        volume, and draws at most the 30,000 widest lines.
        """
        require("matplotlib", "cli")
        from sparse_sg.truss.pictures import structure

        return structure.plot(self, ax, case, view)

    def plot_check(self, *, view: tuple[float, float] = (20.0, -60.0)) -> Figure:
        """Draw an analyzed truss's utilization, its largest deflection and its buckled shape.

        Members stay straight, since their own buckling is in their utilization. Of over 30,000, the
        most used and a sample are drawn.

        Examples
        --------
        >>> from sparse_sg import truss
        >>> ground = truss.GroundStructure([(0, 0), (2, 0)], [(0, 1)])
        >>> tie = truss.Problem(ground, [(1, 1), (0, 1)], [(0, 0), (3, 0)], 2, 2, modulus=100)
        >>> truss.analyze(tie, areas=2).plot_check().axes[0].get_title()
        'Utilization: at most 0.75'
        """
        require("matplotlib", "cli")
        from sparse_sg.truss.pictures import verdict

        return verdict.plot(self, view)

    def plot_history(self, ax: Axes | None = None) -> Figure:
        """Draw the two bounds against time, into `ax` or a new figure, and return the figure."""
        require("matplotlib", "cli")
        from sparse_sg.truss.pictures import history

        return history.plot(self, ax)


def stated_by(problem: Problem) -> dict[str, Any]:
    """Return the fields that a design takes from its problem as they are."""
    material = "tension", "compression", "modulus", "compliance", "joint_cost", "self_weight"
    names = *material, "inclined", "names", "units", "service", "unit_weight"
    fields = {name: getattr(problem, name) for name in names}
    return fields | {"stated_materials": problem.materials}


def load(path: PathLike) -> Design:
    """Return the design that `Design.save` or the command wrote. No code in the file is run.

    Raises
    ------
    ValueError
        If the file is no design, is damaged, or comes from a later release.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sparse_sg import truss
    >>> ground = truss.GroundStructure([(0, 0), (2, 0)], [(0, 1)])
    >>> design = truss.solve(truss.Problem(ground, [(1, 1), (0, 1)], [(0, 0), (3, 0)]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     design.save(pathlib.Path(folder, "tie.npz"))
    ...     round(truss.load(pathlib.Path(folder, "tie.npz")).volume, 6)
    6.0
    """
    return Design(**vars(design_file.read(path)))
