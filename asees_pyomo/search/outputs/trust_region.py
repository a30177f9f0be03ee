"""The phase "model" for an f with outputs: a step solves the user's model, with a surrogate in each output's place."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ...problem import Array
from ...projection import Point, Quadratic
from ...projection.composite import Plan, Planner
from .. import constants as c
from ..context import Context
from ..phase import Track
from ..probes import wander
from ..surrogate.prior import Prior
from ..surrogate.sample import most_points, remoteness
from ..surrogate.steps import Step
from ..surrogate.trust_region import Choice, TrustRegion
from .diagnosis import OutputDiagnosis
from .merit import Merit
from .readings import readings_of
from .surrogates import Sample, Surrogates, charts_around


@dataclass
class OutputRegion(TrustRegion[Surrogates]):
    """The merit stands for the value of f. `quadratic` is of the Lagrangian."""

    priors: list[list[Prior]] = field(default_factory=list)  # for each chart, one for each output, or one for all
    weights: Array | None = None  # of the outputs in that Lagrangian
    share: Quadratic | None = None  # the part of it that is their weighted sum
    is_short: bool = False  # sound surrogates see no way to meet the measured constraints
    tested: int = -1  # the serial number of the last point that a certificate began at
    repeats: int = 0  # the certificates before that one which began there too

    def diagnosis(self, track: Track, context: Context) -> OutputDiagnosis:
        step, slope = context.region.step(track.parent.point, self.last), (self.share or self.quadratic).gradient
        return OutputDiagnosis.along(track, context, step, slope, self.error).weighted(self.weights)

    def _take_priors(self, other: Self | None) -> None:
        self.priors = [[*map(copy, own)] for own in other.priors] if other else []

    def _fit(self, track: Track, context: Context, length: float = 0.0) -> Surrogates | None:
        archive, parent, n = readings_of(context), track.parent, len(track.scale)
        if parent.failed:
            return None
        used = archive.program.used if len(archive.program.used) else np.zeros(1, int)
        charts, count = charts_around(context.region, parent.point), len(used) if len(used) <= c.MOST_OWN else 1
        self.priors = self.priors or [[Prior.initial(n, of_output=True) for _ in range(count)] for _ in charts]
        noisy = track.roughness > 0 and track.noises is not None
        serials = archive.nearest(remoteness(archive.distances(parent.x), length), most_points(n, noisy), self.since)
        levels = archive.outputs([parent.serial])[0] if archive.holds(parent.serial) else parent.outputs
        assert levels is not None
        xs, rises = archive.fetch(serials)[0], (archive.outputs(serials) - levels)[:, used]
        keep = np.array(serials) != parent.serial if noisy else ~archive.same(xs, parent.x)
        keep &= (np.abs(rises) < c.PENALTY * (1 + np.abs(levels[used]))).all(axis=1)
        caps = track.noises[used] if noisy and track.noises is not None else np.zeros(len(used))
        surrogates = Surrogates(Sample(levels, used, xs[keep], rises[keep], caps), charts, self.priors, self.radius)
        if noisy and not (estimate := archive.read(parent.point, surrogates.levels)).failed:
            track.parent = track.rated(replace(estimate, serial=parent.serial))
        if surrogates.flat and self.count + len(context.pending) <= n:  # after that, the formulas may still gain
            return None
        if context.pending:  # they count as known (the kriging believer)
            surrogates.assume(np.array([one.point.x for one in context.pending]))
        return surrogates

    def _choose(self, track: Track, context: Context, surrogate: Surrogates) -> Choice | None:
        """To the solution under the posterior mean, or under a Jacobian drawn from the posterior."""
        radius, optimism = self._reach(context)
        if (plan := self._plan(track, context, surrogate, radius)) is None:
            return None
        self._follow(track, surrogate, plan)
        weights, length = plan.weights, np.abs(plan.s).max()
        self.is_short = plan.is_elastic and (self.is_short or (self.surprise < c.FAINT and length < radius / 2))

        def choice(plan: Plan, kind: str, gain: float) -> Choice:
            deviation = float(np.linalg.norm(weights * surrogate.deviations(plan.s)))
            step = Step(plan.point, plan.s, kind, gain, deviation, gain + optimism * deviation)
            return Choice(step, gain, self._is_worthwhile(track, context, plan, step.upside))

        greedy = choice(plan, "model", plan.gain)
        if self._is_trusted(context) and self._is_worthwhile(track, context, plan, plan.gain):
            return greedy
        apart = [np.abs(context.region.step(plan.point, one.point.x)).max() for one in context.pending]
        choices = [greedy] if min(apart, default=np.inf) > c.FAINT * length else []
        # Where the mean sees no way on, bolder draws have the last word.
        factors = [1.0] if choices and greedy.is_worthwhile else [1, -1, c.BOLD, -c.BOLD]
        for drawn in surrogate.drawn(context.rng, [factor * optimism for factor in factors]):
            if (other := self._plan(track, context, drawn, radius)) and track.merit:
                # The step is valued under the mean, to first order in the error that was drawn.
                error = weights @ (surrogate.tangent(other.s)[0] - drawn.tangent(other.s)[0])
                gain = track.parent.value - float(track.merit(other.value, other.gaps) + error)
                choices.append(choice(other, "probe", gain))
                if len(choices) > 2 and any(one.is_worthwhile for one in choices):
                    break
        return max(choices or [choice(plan, "model", 0.0)], key=lambda one: (one.is_worthwhile, one.step.merit))

    def _merits(self, track: Track, context: Context, surrogate: Surrogates, ws: Array) -> Array:
        program, steps = (
            readings_of(context).program,
            context.region.step(track.parent.point, ws[:, : len(track.scale)]),
        )
        rows = [program.at(w, surrogate.tangent(s)[0])[1] for w, s in zip(ws, steps, strict=True)]
        merit = track.merit or Merit()
        return np.nan_to_num([-merit(values[0], program.gaps(values)) for values in rows], nan=-np.inf)

    def _near(self, track: Track, context: Context, surrogate: Surrogates, start: Point, radius: float) -> Step:
        if (plan := self._plan(track, context, surrogate, radius, start)) is None:
            return Step(start, context.region.step(track.parent.point, start.x), "model")
        deviation = float(np.linalg.norm(plan.weights * surrogate.deviations(plan.s)))
        return Step(plan.point, plan.s, "model", plan.gain, deviation, plan.gain + c.OPTIMISM * deviation)

    def _remote(self, track: Track, context: Context, surrogate: Surrogates, radius: float) -> Point | None:
        most = max(track.parent.violation / 2, readings_of(context).tolerance)
        for _ in range(c.DRAWS):
            plan = self._plan(track, context, surrogate, radius, wander(context, track.parent.point, radius))
            if plan and plan.gaps.max(initial=0) <= most and np.abs(plan.s).max() > c.DISTINCT:
                deviation = np.linalg.norm(plan.weights * surrogate.deviations(plan.s))
                if plan.gain - deviation > track.tolerance(context, c.CERTIFIED):
                    return plan.point
        return None

    def _plan(
        self, track: Track, context: Context, surrogates: Surrogates, radius: float, start: Point | None = None
    ) -> Plan | None:
        if context.region.is_discrete:
            return self._rounded_plan(track, context, surrogates, radius, start)
        place = context.region, readings_of(context).interior, surrogates, track.parent.point, radius
        planner = Planner(*place, noises=surrogates.noises, is_short=self.is_short)
        return planner.solve(c.FAINT * c.TOLERANCE * track.size, start)

    def _rounded_plan(
        self, track: Track, context: Context, surrogates: Surrogates, radius: float, start: Point | None
    ) -> Plan | None:
        """The better of the solutions in the parent's setting, and in that nearest to the relaxation's solution."""
        region, starts = context.region, [parent := track.parent.point]
        relaxed = self._plan(track, context.relaxed, surrogates, radius, start)
        point = region.project(relaxed.point.x, parent, metric=region.scale) if relaxed else None
        if point and region.setting(point) != region.setting(parent):
            starts += [point] if np.abs(region.step(parent, point.x)).max() <= radius else []
        plans = [self._plan(track, context.at(one), surrogates, radius, one) for one in starts]
        return max(filter(None, plans), key=lambda plan: plan.gain, default=None)

    def _follow(self, track: Track, surrogates: Surrogates, plan: Plan) -> None:
        """Take the merit and the Lagrangian that this solution calls for."""
        track.rate_by(Merit(plan.penalties))
        self.weights, here = plan.weights, 0 * plan.s
        self.share = Quadratic(plan.weights @ surrogates.tangent(here)[1], surrogates.curvature(here, plan.weights))
        self.quadratic = Quadratic(plan.gradient, self.share.hessian + plan.curvature)
        self.noise = float(np.linalg.norm(plan.weights * surrogates.noises))
        track.noise = track.noise and self.noise

    def _is_worthwhile(self, track: Track, context: Context, plan: Plan, gain: float) -> bool:
        parent = track.parent
        assert parent.reading is not None
        must_mend = not (parent.is_met or self.noise) and parent.reading.value < context.rival
        if must_mend and plan.gaps.max() < parent.violation / 2:
            return True
        return gain > max(self._tolerance(track, context), c.IRREDUCIBLE * (parent.value - parent.reading.value))
