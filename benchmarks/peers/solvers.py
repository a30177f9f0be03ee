"""One descent of each peer, from the point u. Each imports its library when it is first run."""

from functools import lru_cache

import numpy as np
from scipy import optimize

from ..tally import BUDGET, VIOLATION, Finished

# COBYQA's first radius, in ranges. Of 0.1 (its documentation's rule), 0.25 and 0.5 (its `scale=True`),
# this served it best on a sample of the smooth problems.
RADIUS = 0.25
# Py-BOBYQA's penalty at a distance of one range, in gaps. That is the whole fall from a typical start.
PENALTY = 1e3


def slsqp(view, u, seed, normalise=False):
    """Forward differences for the objective, exact Jacobians, and a tolerance well below the gap."""
    first = view(u)
    size = max(1, abs(first)) if normalise else 1
    constraints = [
        {"type": "eq", "fun": view.residual, "jac": view.residual_jacobian},
        {"type": "ineq", "fun": view.slack, "jac": view.slack_jacobian},
    ]
    optimize.minimize(
        lambda v: (first if np.array_equal(v, u) else view(v)) / size,
        u,
        method="SLSQP",
        jac="2-point",
        bounds=optimize.Bounds(view.lower, view.upper),
        constraints=[each for each in constraints if len(each["fun"](u))],
        options={"maxiter": BUDGET, "ftol": min(1e-6, 1e-3 * view.gap / size)},
    )


def cobyqa(view, u, seed):
    """Linear constraints declared as such, and a last radius small enough for the gap."""
    import cobyqa

    linear, constraints = view.linear, []
    if linear.any():
        matrix = view.jacobian(view.anywhere)[linear]
        constant = view.values(view.anywhere)[linear] - matrix @ view.anywhere
        low, high = view.low[linear] - constant, view.high[linear] - constant
        constraints.append(optimize.LinearConstraint(matrix, low, high))
    if not linear.all():
        low, high = view.low[~linear], view.high[~linear]
        constraints.append(optimize.NonlinearConstraint(lambda u: view.values(u)[~linear], low, high))
    options = {"maxfev": BUDGET, "radius_init": RADIUS, "radius_final": 1e-8}
    bounds = optimize.Bounds(view.lower, view.upper)
    cobyqa.minimize(view, u, bounds=bounds, constraints=constraints, options=options)


def pycma(view, u, seed):
    """Its augmented Lagrangian, with each equality as two inequalities, and its own handling of bounds."""
    import cma

    def constraints(u):
        residual, allowance = view.residual(u), VIOLATION / 2
        return np.concatenate([-view.slack(u), residual - allowance, -residual - allowance]).tolist()

    fitness = cma.ConstrainedFitnessAL(view, constraints, logging=0, archives=False)
    options = {"bounds": [view.lower, view.upper], "seed": seed, "tolstagnation": 0, "verbose": -9}
    cma.CMAEvolutionStrategy(u, 0.2, options).optimize(fitness, callback=fitness.update)


def nomad(view, u, seed):
    """Its defaults, with the progressive barrier for the constraints. It takes no equalities."""
    import PyNomad

    finished = False

    def blackbox(point):
        nonlocal finished
        u = np.array([point.get_coord(i) for i in range(point.size())])
        try:
            outputs = [view(u), *-view.slack(u)]
        except Finished:  # it cannot pass through NOMAD
            finished = True
            return 0
        point.setBBO(" ".join(repr(float(output)) for output in outputs).encode())
        return 1

    parameters = [
        "BB_OUTPUT_TYPE OBJ" + " PB" * len(view.slack(u)),
        f"MAX_BB_EVAL {BUDGET}",
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
    ]

    def should_stop(_):
        return finished

    # NOMAD keeps no reference to the callback, so it must outlive the call.
    PyNomad.setCustomMegaIterEndCallback(should_stop)
    PyNomad.optimize(blackbox, u.tolist(), view.lower.tolist(), view.upper.tolist(), parameters)
    if finished:
        raise Finished


def pybobyqa(view, u, seed):
    """It gets the bounds, and calls f at the nearest feasible point, with a penalty on the squared distance to it.

    It is told that f is noisy, but keeps 2n + 1 points: the full quadratic that it would then choose takes up to 351
    calls before the first step.
    """
    import pybobyqa

    weight, values = PENALTY * view.gap, []

    def penalised(u):
        nearest = view.nearest(u)
        if nearest is None:
            return max(values, default=0) + weight
        values.append(view(nearest))
        return values[-1] + weight * np.sum((u - nearest) ** 2)

    np.random.seed(seed)  # it draws from NumPy's global generator
    options = {"npt": 2 * len(u) + 1, "rhobeg": 0.1, "maxfun": BUDGET, "objfun_has_noise": True, "do_logging": False}
    pybobyqa.solve(penalised, u, bounds=(view.lower, view.upper), **options)


def egobox(view, u, seed):
    """Expected improvement with trust regions (TREGO), from n + 1 feasible points, under the exact constraints.

    To save time, the fit of its hyperparameters has fewer starts than by default.
    """
    import egobox as egx

    rng, ended = np.random.default_rng(seed), []

    def objective(points):
        try:
            # Its own tolerance is looser than that of the benchmark, so each point is projected.
            return np.array([[view(u if (near := view.nearest(u)) is None else near)] for u in points])
        except Finished as finished:  # it cannot pass through EGObox
            ended.append(finished)
            raise RuntimeError("The benchmark ends this run.") from None

    # It asks for the rows one at a time.
    values, jacobian = (lru_cache(1)(lambda *u, of=of: of(np.array(u))) for of in (view.values, view.jacobian))

    def row(i):
        return lambda u: values(*u)[i], lambda u: jacobian(*u)[i]

    def limits(low, high):
        if low == high:
            return egx.CstrSpec.eq(low)
        if np.isinf(low):
            return egx.CstrSpec.leq(high)
        return egx.CstrSpec.geq(low) if np.isinf(high) else egx.CstrSpec.between(low, high)

    optimiser = egx.Egor(
        np.column_stack([view.lower, view.upper]),
        gp_config=egx.GpConfig(corr_spec=egx.CorrelationSpec.MATERN52, theta_n_start=2),
        x_doe=np.array([u, *(view.draw(rng) for _ in u)]),
        infill_optimizer=egx.InfillOptimizer.SLSQP,
        trego=True,
    )
    constraints = {"fcstrs": [*map(row, range(len(view.low)))], "fcstr_specs": [*map(limits, view.low, view.high)]}
    try:
        optimiser.minimize(objective, max_iters=BUDGET, seed=seed, stop_on_error=True, **constraints)
    except Exception:
        if ended:
            raise Finished from None
        raise
