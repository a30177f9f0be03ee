"""The one declaration of the options. Validation, the command's flags, the plugin and the reference follow from it."""
# ruff: noqa: RUF009 (_option only builds a field)

import difflib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..problem.names import label_of
from ..search import METHODS, Settings

DEFAULT_METHOD = "surrogate"
# The default budget is this many evaluations for each input, and as many again.
EVALUATIONS_PER_INPUT = 500


@dataclass(frozen=True)
class Kind:
    """The values that an option takes."""

    wanted: str  # completes "must be ..."
    accepts: Callable[[Any], bool]
    convert: Callable[[Any], Any] = lambda value: value
    text: type | None = None  # what a command line gives: bool, int, float, str, list or dict; None if it cannot


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    kind: Kind
    meaning: str
    unset: str  # what a default of None stands for

    def checked(self, value: Any) -> Any:
        """`value` in its proper type. None stands for the default."""
        if value is None:
            return self.default
        if not self.kind.accepts(value):
            hint = suggestion(value, METHODS) if self.name == "method" else ""
            raise ValueError(f"{self.name} must be {self.kind.wanted}, not {value!r}.{hint}")
        return self.kind.convert(value)


def suggestion(name: Any, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, if one is near."""
    nearest = difflib.get_close_matches(str(name).lower(), list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _whole(least: int) -> Kind:
    return Kind(f"a whole number, at least {least}", lambda v: _is_number(v) and v >= least and v % 1 == 0, int, int)


COUNT = _whole(1)
_NUMBER = Kind("a finite number", lambda v: _is_number(v) and math.isfinite(v), float, float)
_POSITIVE = Kind("a finite number above 0", lambda v: _is_number(v) and 0 < v < math.inf, float, float)
_SECONDS = Kind(
    "a number of seconds above 0",
    lambda v: _is_number(v) and v > 0,
    lambda v: float(v) if v < math.inf else None,
    float,
)
_SWITCH = Kind("True or False", lambda v: isinstance(v, int | np.bool_) and v in (0, 1), bool, bool)
_LIST = Kind("a list", lambda v: not isinstance(v, str | set), text=list)  # Problem checks what is in it
_METHOD = Kind(f"one of {', '.join(map(repr, METHODS))}", lambda v: isinstance(v, str) and v in METHODS, text=str)
_SOLVER = Kind("a solver's name or a Pyomo solver", lambda v: isinstance(v, str) or hasattr(v, "solve"), text=str)
_MAPPING = Kind("a dict", lambda v: isinstance(v, Mapping), dict, dict)
_PATH = Kind("a file's path", lambda v: isinstance(v, str | os.PathLike) and v != "", os.path.expanduser, str)
_EXECUTOR = Kind("a concurrent.futures.Executor (for Dask, client.get_executor())", lambda v: isinstance(v, Executor))
_FUNCTION = Kind("a function", callable)
_POINT = Kind("a list, or a mapping by name", _LIST.accepts, text=list)
_DATA = Kind(
    "a Result, the path of a checkpoint or a table, a DataFrame, (x, value) pairs, or a list of these",
    lambda v: v != "" if isinstance(v, str) else not isinstance(v, numbers.Number | bytes),
    lambda v: list(v) if isinstance(v, Iterator) else v,
    str,
)
_STEPS = Kind(
    "a finite number above 0, or a mapping from Vars or names to such numbers",
    lambda v: all(map(_POSITIVE.accepts, v.values())) if isinstance(v, Mapping) else _POSITIVE.accepts(v),
    lambda v: {label_of(key): float(step) for key, step in v.items()} if isinstance(v, Mapping) else float(v),
    dict,
)


def _option(default: Any, kind: Kind, meaning: str, unset: str = "none") -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "unset": unset})


@dataclass(frozen=True)
class Options:
    """Checked values of every option. Build it with `from_keywords`."""

    variables: Any = _option(
        None,
        _LIST,
        "The Vars that f receives, in this order; an indexed one expands. The others follow from the constraints.",
        "every unfixed Var but the outputs, in declaration order",
    )
    outputs: Any = _option(
        None,
        _LIST,
        "The Vars that f fills, in this order; an indexed one expands. The model's Objective is then optimised.",
        "none: f returns the objective",
    )
    x0: Any = _option(
        None,
        _POINT,
        "The start, one number for each input. It is projected first, so it need not be feasible.",
        "each Var's value, or else uniform in its bounds",
    )
    data: Any = _option(
        None,
        _DATA,
        "Earlier evaluations of the same f. They steer the search, which starts from the best of them and not from x0, "
        "and count in neither nfev nor max_evals.",
    )
    maximize: bool | None = _option(
        None, _SWITCH, "Seek the largest value of f. An Objective that is optimised has its own sense.", "False"
    )
    resolution: Any = _option(None, _STEPS, "The step in which inputs can be set. f gets multiples of it.")
    method: str = _option(
        DEFAULT_METHOD,
        _METHOD,
        "'es' is the active-set evolution strategy as published; 'surrogate' adds a model of f; 'population' is for a "
        "cheap f that is rugged or noisy, and for many workers.",
    )
    sigma0: float | None = _option(None, _POSITIVE, "The first step size.", "from the inputs' ranges")
    max_evals: int | None = _option(
        None,
        _whole(1),
        "The most calls of f, failed ones and those in a checkpoint included.",
        f"{EVALUATIONS_PER_INPUT} (n + 1), for n inputs",
    )
    time_limit: float | None = _option(
        None, _SECONDS, "Seconds after which no call of f is started. A resumed run has as long again."
    )
    target: float | None = _option(
        None,
        _NUMBER,
        "Stop at f <= target (>= if it is maximised), where the measured constraints are met.",
    )
    ftol: float | None = _option(
        None,
        _POSITIVE,
        "Stop when further calls nearby are not expected to gain this much, in the units of f.",
        "full precision if f is smooth, else a small share of the gain so far",
    )
    restarts: int | None = _option(
        None,
        _whole(0),
        "New starts allowed after convergence, within the budget.",
        "0; with discrete decisions, until three in a row gain nothing; "
        "for 'population', one for each doubling of the default max_evals",
    )
    noisy: bool = _option(
        False, _SWITCH, "f is stochastic: repeat and average, and return an estimate instead of the luckiest draw."
    )
    seed: int | None = _option(None, _whole(0), "The same seed gives the same serial run.")
    feasibility_tol: float = _option(1e-8, _POSITIVE, "How far an equality may be off at a point that f receives.")
    output_tol: float = _option(
        1e-6, _POSITIVE, "How far the answer may break a constraint or bound on an output, in its scaled units."
    )
    projection_solver: Any = _option(
        "auto", _SOLVER, "'auto', 'embedded', 'ipopt', 'cyipopt', 'gurobi', or any other Pyomo solver."
    )
    solver_options: dict[str, Any] | None = _option(None, _MAPPING, "Options for the projection solver.")
    allow_large: bool = _option(
        False, _SWITCH, "Try a model that is far past the tested limits, which is otherwise refused."
    )
    checkpoint: str | None = _option(
        None, _PATH, "An SQLite file that records the run. If it exists, the run resumes from it."
    )
    eval_timeout: float | None = _option(
        None, _SECONDS, "Seconds after which a call of f is killed and counts as failed. f then runs in a subprocess."
    )
    workers: int = _option(1, _whole(1), "Calls of f in flight at once: in local processes, or on the executor.")
    executor: Executor | None = _option(None, _EXECUTOR, "What runs the calls of f. Set workers as well.")
    callback: Callable[[Any], Any] | None = _option(
        None,
        _FUNCTION,
        "Called with the Result so far after each evaluation. It stops the run by returning True or raising "
        "StopIteration.",
    )
    progress: bool | None = _option(
        None, _SWITCH, "Show a progress bar on standard error.", "on in a terminal or notebook"
    )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Options":
        """Raises ValueError for an unknown name or a bad value."""
        for name in keywords:
            if name not in OPTIONS:
                hint = _NO_OPTION.get(name) or suggestion(_ELSEWHERE.get(name, name), OPTIONS)
                raise ValueError(f"Unknown option '{name}'." + (hint or f" The options are {', '.join(OPTIONS)}."))
        return cls(**{name: OPTIONS[name].checked(value) for name, value in keywords.items()})

    def restarts_within(self, budget: int, n_inputs: int) -> int:
        """The default budget holds one descent of "population", and each restart costs twice the one before."""
        if self.restarts is None and self.method == "population":
            return max((budget // (EVALUATIONS_PER_INPUT * (n_inputs + 1))).bit_length() - 1, 0)
        return self.restarts or 0

    def settings(self, budget: int, n_inputs: int, sign: int) -> Settings:
        """For a search that minimises `sign` times the objective."""
        return Settings(
            method=self.method,
            max_evals=budget,
            sigma0=self.sigma0,
            target=None if self.target is None else sign * self.target,
            restarts=self.restarts_within(budget, n_inputs),
            chooses_restarts=self.restarts is None,
            noisy=self.noisy,
            ftol=self.ftol,
            output_tol=self.output_tol,
        )

    def plain(self) -> dict[str, Any]:
        """Those that are a number, a switch or a word, for the record."""
        values = {name: getattr(self, name) for name in OPTIONS if OPTIONS[name].kind.text in (bool, int, float)}
        if self.outputs is None:
            del values["output_tol"]
        if self.maximize is None:
            del values["maximize"]
        solver = self.projection_solver
        solver = solver if isinstance(solver, str) else type(solver).__name__
        return {"method": self.method, "projection_solver": solver} | values


OPTIONS = {item.name: Option(item.name, item.default, **item.metadata) for item in fields(Options)}

# What other optimisers call an option, where the spelling alone would not lead to ours.
_ELSEWHERE = {
    **dict.fromkeys(["maxfev", "maxfun", "maxiter", "max_iter", "budget"], "max_evals"),
    **dict.fromkeys(["disp", "verbose"], "progress"),
    **dict.fromkeys(["random_state", "rng"], "seed"),
    **dict.fromkeys(["fatol", "tolfun"], "ftol"),
    **dict.fromkeys(["sense", "direction"], "maximize"),
    "n_jobs": "workers",
    "solver": "projection_solver",
}
# Keywords of SciPy's minimize and Ipopt's options that have no counterpart, where a near spelling would mislead.
_NO_OPTION = {
    "args": " Bind f's other arguments with functools.partial or a lambda.",
    "options": " Give each option as a keyword of its own.",
    **dict.fromkeys(["bounds", "constraints"], " Write bounds and constraints in the Pyomo model."),
    **dict.fromkeys(["tol", "xtol", "gtol"], " To stop sooner, set ftol: a gain too small to go on for, in f's units."),
}
