"""NOMAD, Optuna and pymoo on the cases without equalities. Each imports its library when it is first run."""

import multiprocessing
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.metadata import version

import numpy as np

from ..store import digest, store
from ..tally import VIOLATION, Finished, Run, Tally
from .encoding import CHOICE, INTEGER, REAL, Encoding

# Raise this when a peer's set-up changes, to discard the cached runs.
SETUP = 1
SEEDS = 3
# Of pymoo's GA. Its default of 50 would leave a handful of generations.
POPULATION = 20


class Trials:
    """Gives f and the constraints at any trial. Only a feasible point that is new counts as a call."""

    def __init__(self, case, index, seconds, report):
        self.encoding, self.tally = Encoding(case), Tally(case, index)
        self.variables, self._case, self._report = self.encoding.variables, case, report
        self._known, self._seconds = {}, seconds

    def __call__(self, values):
        if self.tally.finished or self.spent() > self._seconds:
            raise Finished
        x = self.encoding.decode(values)
        if (key := x.tobytes()) not in self._known:
            self._known[key] = self._answer(x)
            self._report(asdict(self.tally.run) | {"seconds": self.spent()})
        return self._known[key]

    def spent(self):
        return self.tally.run.seconds + time.process_time()

    def _answer(self, x):
        case, tally = self._case, self.tally
        # The only equalities are those of choices, which hold by construction.
        excesses = np.delete(tally.untimed(case.excesses, x), case.equality_sides).tolist()
        if max(excesses, default=0) > VIOLATION:
            tally.run.infeasible += 1
            return float(tally.untimed(case.true, x)), excesses
        with suppress(Finished):  # the next trial ends the run, once this one is reported
            return float(tally(x)), excesses
        return tally.run.best, excesses


def nomad(trials, start, seed):
    """Its defaults, with the progressive barrier. It has no categorical variables, so a choice is an integer."""
    import PyNomad

    finished = False

    def blackbox(point):
        nonlocal finished
        try:
            value, excesses = trials([point.get_coord(i) for i in range(point.size())])
        except Finished:  # it cannot pass through NOMAD
            finished = True
            return 0
        point.setBBO(" ".join(map(repr, [value, *excesses])).encode())
        return 1

    def should_stop(_):
        return finished

    kinds = ["R" if v.kind == REAL else "B" if (v.low, v.high) == (0, 1) else "I" for v in trials.variables]
    parameters = [
        f"BB_INPUT_TYPE ( {' '.join(kinds)} )",
        "BB_OUTPUT_TYPE OBJ" + " PB" * len(trials(start)[1]),
        f"SEED {seed}",
        "DISPLAY_DEGREE 0",
        "MAX_EVAL 1000000",  # it would otherwise set its own limit, and print that
    ]
    PyNomad.setCustomMegaIterEndCallback(should_stop)
    low, high = ([float(getattr(v, side)) for v in trials.variables] for side in ("low", "high"))
    PyNomad.optimize(blackbox, [*map(float, start)], low, high, parameters)


def optuna(trials, start, seed):
    """Its default sampler, TPE, which is told of each constraint."""
    import optuna

    def suggest(trial, name, v):
        if v.kind == CHOICE:
            return trial.suggest_categorical(name, range(v.high + 1))
        return trial.suggest_float(name, v.low, v.high) if v.kind == REAL else trial.suggest_int(name, v.low, v.high)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.enqueue_trial({str(i): value for i, value in enumerate(start)})
    while True:
        trial = study.ask()
        value, excesses = trials([suggest(trial, str(i), v) for i, v in enumerate(trials.variables)])
        for i, excess in enumerate(excesses):
            trial.set_constraint(str(i), excess)
        study.tell(trial, value)


def pymoo(trials, start, seed):
    """MixedVariableGA, with the start in its first population."""
    from pymoo.core import mixed, variable
    from pymoo.core.population import Population
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    def declare(v):
        if v.kind == CHOICE:
            return variable.Choice(options=list(range(v.high + 1)))
        if v.kind == INTEGER and (v.low, v.high) == (0, 1):
            return variable.Binary()
        return (variable.Real if v.kind == REAL else variable.Integer)(bounds=(v.low, v.high))

    declared, rng = {str(i): declare(v) for i, v in enumerate(trials.variables)}, np.random.default_rng(seed)

    class Problem(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"] = trials([x[name] for name in declared])

    def member(values):
        pairs = zip(declared.items(), values, strict=True)
        return {name: bool(value) if isinstance(v, variable.Binary) else value for (name, v), value in pairs}

    first = [member(values) for values in (start, *(trials.encoding.draw(rng) for _ in range(POPULATION - 1)))]
    algorithm = mixed.MixedVariableGA(POPULATION, sampling=Population.new(X=first))
    minimize(Problem(vars=declared, n_ieq_constr=len(trials(start)[1])), algorithm, seed=seed)


@dataclass
class Peer:
    name: str
    package: str
    module: str
    descend: Callable
    seconds: float  # of its own CPU time for a run

    def run(self, case, index):
        """The run, made in a child process, since NOMAD can crash or dwell. What it had done by then counts."""
        __import__(self.module)
        case.true(case.box[1])  # the child inherits what this sets up
        ours, theirs = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(target=self._restart, args=(case, index, theirs.send))
        child.start()
        theirs.close()
        fields = {}
        try:
            while True:
                fields = ours.recv()
        except EOFError:
            child.join()
        return Run(**fields)

    def _restart(self, case, index, report):
        """Descend from the shared start, then from new feasible ones."""
        import resource

        resource.setrlimit(resource.RLIMIT_CPU, 2 * [int(1.5 * self.seconds) + 3])
        trials, rng = Trials(case, index, self.seconds, report), case.rng("start", index)
        with trials.tally:
            while True:
                start = trials.tally.untimed(trials.encoding.start, rng)
                trials(start)
                self.descend(trials, start, int(rng.integers(1, 2**12)))

    def cached(self, case, index):
        fields = store(f"discrete-{self.package}").get(self._key(case, index))
        return fields and Run(**fields)

    def fetch(self, case, index):
        cache = store(f"discrete-{self.package}")
        return Run(**cache.fetch(self._key(case, index), lambda: asdict(self.run(case, index))))

    def _key(self, case, index):
        protocol = SETUP, self.seconds, case.budget, version(self.package)
        return digest(protocol, case.name, case.fingerprint, f"{case.targets(index)[0]:.6e}", index)


PEERS = [
    Peer("NOMAD", "PyNomadBBO", "PyNomad", nomad, 13),
    Peer("Optuna", "optuna", "optuna", optuna, 3),
    Peer("pymoo", "pymoo", "pymoo.core.mixed", pymoo, 1),
]
