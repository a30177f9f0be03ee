"""One run of asees on a generated problem, and all that the audit records of it."""

import time
import traceback
import warnings
from dataclasses import dataclass

from asees_pyomo import minimize

from .examiner import Verdict, answer_of, examine
from .kinds import problem


@dataclass
class Run:
    index: int
    kind: str
    family: str
    n: int
    method: str
    status: str = "exception"
    message: str = ""  # the Result's, or the traceback
    calls: int = 0
    seconds: float = 0.0  # of processor time in `minimize`
    x: object = None
    fun: float | None = None
    verdict: Verdict | None = None  # None without an answer
    trapped: bool | None = None  # None without an answer, or if the problem lists no trap
    infeasible: int = 0  # calls
    warnings: tuple = ()

    @property
    def converged(self):
        return self.status == "converged"

    @property
    def false_claim(self):
        return self.converged and self.verdict.improved

    @property
    def bad(self):
        return bool(not self.converged or self.false_claim or self.infeasible or self.warnings)


def run(seed, index, method=None):
    case, points, result = problem(seed, index, method), [], None
    record = Run(index, case.kind, case.family, case.n, case.options["method"])

    def f(x):
        points.append(x.copy())
        return case.f(x)

    began = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = minimize(f, case.model, **case.options)
            record.status, record.message = str(result.status), result.message
        except Exception:
            record.message = traceback.format_exc()
    if record.status == "interrupted":  # `minimize` catches Ctrl-C and SIGTERM, which are meant for the whole audit
        raise KeyboardInterrupt
    record.seconds, record.calls = time.process_time() - began, len(points)
    record.warnings = tuple(sorted({f"{w.filename}:{w.lineno}: {w.message}" for w in caught}))
    record.infeasible = sum(not case.is_feasible(x) for x in points)

    if result is not None and result.x is not None:
        record.x, record.fun, record.verdict = result.x, result.fun, examine(case, result)
        record.trapped = case.is_trapped(result.x) if case.traps else None
        # Only at the answer are the states known, so only there can their constraints be checked.
        record.infeasible += case.is_feasible(result.x) and not case.is_feasible(answer_of(case, result))
    return record
