"""What was made of a model, found without calling f."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..problem import Array, Problem
from ..projection import Point, Region
from ..projection.start import least_violation, random_guess
from ..result.describe import Describer
from ..run.options import Options
from ..search import Search, Settings
from . import advice
from .text import counted, number, printable, section

# A least-squares solver leaves up to this share of the worst violation on innocent constraints, and stops as short
# of a bound.
CRUMB = 1e-3


@dataclass
class Input:
    name: str
    lower: float
    upper: float
    size: float  # the unit in which it is searched
    given: float  # NaN if neither x0 nor the model has a value
    start: float  # NaN if there is no feasible point
    step: float = 0.0  # between its values, if it is discrete


@dataclass
class Findings:
    """`asees check --json` prints these fields."""

    model_name: str
    inputs: list[Input]
    other_variables: int
    equalities: int
    inequalities: int
    feasible: bool
    degrees_of_freedom: int | None = None
    tight: dict[str, str] = field(default_factory=dict)  # at the start: name -> formula
    conflicts: dict[str, str] = field(default_factory=dict)  # name -> how it stands, and its formula
    warnings: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    measured: dict[str, str] = field(default_factory=dict)  # the constraints and bounds on outputs: name -> formula
    discrete_variables: int = 0  # among the inputs and the others, with the binaries that stand for other components
    is_proven: bool = False  # that there is no feasible point


def examine(model: Any, options: Options) -> Findings:
    """The start is the one that a run with these options takes. Raises ModelError as a run does."""
    reading = {"allow_large": options.allow_large, "outputs": options.outputs, "resolution": options.resolution}
    problem = Problem(model, options.variables, options.x0, **reading)
    region = Region(problem, options.projection_solver, options.solver_options, options.feasibility_tol)
    first = Search(region, Settings(options.method, max_evals=1), options.seed).propose()
    describer, k = Describer(region), problem.n_inputs
    start = first.point.x if first else np.full(k, np.nan)
    numbers = np.column_stack(
        [region.lower, region.upper, region.scale, problem.start[:k], start, region.steps]
    ).tolist()
    inputs = [Input(problem.name(row), *each) for row, each in enumerate(numbers)]
    equalities = int((problem.lower == problem.upper)[problem.n :].sum())
    findings = Findings(str(model.name), inputs, problem.n - k, equalities, problem.m - equalities, first is not None)
    findings.outputs, findings.discrete_variables = problem.output_names, int(np.count_nonzero(problem.steps))
    relaxed = region.relaxed
    if program := problem.program:
        findings.measured = {name: describer.formula(name) for name in map(program.name, range(len(program.sides)))}
    if first:
        w, face = first.point.w, relaxed.face(_typical(relaxed, first.point), hold=False)
        findings.degrees_of_freedom = face.dimension
        findings.tight = {name: describer.formula(name) for name in region.tight(first.point)}
        findings.warnings = advice.on_freedom(relaxed.problem, face)
    else:
        w = least_violation(relaxed, random_guess(region, np.random.default_rng(options.seed), keep_given=True))
        proven = _proven_conflicts(region, describer) if region.is_discrete else {}
        found = {name: f"{how}: {describer.formula(name)}" for name, how in _conflicts(relaxed, w).items()}
        findings.conflicts, findings.is_proven = proven or found, bool(proven)
    findings.warnings += advice.on_outputs(problem)
    findings.warnings += advice.on_variables(problem, w, options.method)
    findings.warnings += advice.on_constraints(relaxed.problem, w, options.feasibility_tol)
    return findings


def _typical(region: Region, start: Point) -> Point:
    """Users often start at a singular point, such as the origin, where a rank says nothing of the rest."""
    problem = region.problem
    if problem.is_linear or not len(region.face(start, hold=False).redundant):
        return start
    rng = np.random.default_rng(0)
    guess = start.w + 0.1 * problem.scale * rng.standard_normal(problem.n)
    guess = np.clip(guess, problem.lower[: problem.n], problem.upper[: problem.n])
    return region.project(guess[: problem.n_inputs], guess, metric=region.scale) or start


def _proven_conflicts(region: Region, describer: Describer) -> dict[str, str]:
    """Constraints of a discrete model that no point meets together, and then the discrete variables in them."""
    from ..projection.mixed.conflicts import find_conflict, owners, spacings

    problem, conflict = region.problem, find_conflict(region)
    if conflict is None:
        return {}
    rows = {name: describer.formula(problem.name(problem.n + row)) for name, row in owners(problem, conflict).items()}
    return rows | {name: f"takes only {spacing}" for name, spacing in spacings(problem, conflict).items()}


def _conflicts(region: Region, w: Array) -> dict[str, str]:
    """The constraints that are broken at `w`, worst first, then the bounds that keep them so."""
    problem, n = region.problem, region.problem.n
    at = problem.linearise(w)
    excess = region.gate.excess(at)
    if np.isinf(excess).any():  # then the search for this point had nothing to go by
        return {problem.name(row): "undefined" for row in np.flatnonzero(np.isinf(excess)).tolist()}
    outside = np.sign(at.values - np.clip(at.values, problem.lower, problem.upper)) * excess / at.lengths
    crumb = CRUMB * np.abs(outside).max()
    outside[np.abs(outside) <= crumb] = 0
    broken = np.argsort(-np.abs(outside), kind="stable")[: np.count_nonzero(outside)]
    push = -(outside[n:] @ at.normals)
    room = np.where(push > 0, problem.upper[:n] - w, w - problem.lower[:n]) / problem.scale
    rows = np.flatnonzero((room <= CRUMB) & (np.abs(push) > crumb))
    bounds = problem.side_names(np.where(push[rows] > 0, 1, -1) * (rows + 1))
    return {problem.name(row): f"off by {excess[row]:.3g}" for row in broken} | dict.fromkeys(bounds, "in the way")


def written(findings: Findings, objective: str) -> str:
    sizes = [counted(len(findings.inputs), "input"), counted(findings.other_variables, "other variable")]
    rows = [counted(findings.equalities, "equality", "equalities")]
    rows.append(counted(findings.inequalities, "inequality", "inequalities"))
    if findings.outputs:
        sizes.insert(1, counted(len(findings.outputs), "output"))
        rows[-1] += f", and {len(findings.measured):,} measured"
    if findings.discrete_variables:
        sizes[-1] += f"; {findings.discrete_variables:,} discrete"
    lines = [
        f"model: {printable(findings.model_name)}",
        f"objective: {printable(objective)}",
        f"variables: {', '.join(sizes)}",
        f"constraints: {', '.join(rows)}",
    ]
    if findings.feasible:
        lines.append(f"degrees of freedom: {findings.degrees_of_freedom}")
    table = [
        (each.name, *(number(value, 6) or "-" for value in (each.lower, each.upper, each.size, each.given, each.start)))
        for each in findings.inputs
    ]
    header: tuple[str, ...] = "name", "lower", "upper", "typical size", "given", "feasible start"
    if any(each.step for each in findings.inputs):
        steps = (number(each.step, 6) if each.step else "-" for each in findings.inputs)
        table, header = [(*row, step) for row, step in zip(table, steps, strict=True)], (*header, "step")
    lines += section("inputs", table, header)
    if findings.outputs:
        lines += section("outputs", [(name,) for name in findings.outputs])
        lines += section("measured constraints, which only a call can check", list(findings.measured.items()))
    if findings.feasible:
        lines += section("tight at the start", list(findings.tight.items()))
    else:
        title = (
            "conflicts, which no point meets together"
            if findings.is_proven
            else "conflicts, at the point of least violation"
        )
        lines += section(title, list(findings.conflicts.items()))
    lines += section("warnings", [(warning,) for warning in findings.warnings])
    none = "There is no feasible point." if findings.is_proven else _NONE
    lines.append("A feasible start was found, and everything in the model is supported." if findings.feasible else none)
    return "\n".join(lines)


_NONE = "No feasible point was found. The search is local, so if you know of one, give it with --x0."
