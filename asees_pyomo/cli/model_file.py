"""Read a model file: plain Pyomo that defines `model` or `pyomo_create_model`."""

import contextlib
import inspect
import io
import logging
import sys
import tokenize
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.var import VarData

from ..evaluate.evaluation import cause_of, check_function
from ..evaluate.objective import all_active
from ..evaluate.text import decode
from ..modelling.posing import has_objective
from ..problem import Array
from ..problem.kernel import concrete, is_kernel
from ..problem.outputs import output_objective
from ..result import Result
from ..run.minimize import solve
from ..run.objective import posed, solve_model
from ..run.options import Options
from .data_file import instance_with

logger = logging.getLogger("asees_pyomo")

# Not importable on purpose: cloudpickle then sends the file's functions to a worker by value.
MODULE_NAME = "__asees_model__"
_TABLES = ".csv", ".xlsx", ".xls", ".ods"


@dataclass
class Task:
    """What to minimise: f gives `sign` times the objective, or else the `outputs` for an Objective with that sign.

    Without f, the model's Objective and the black boxes in the model stand for it.
    """

    f: Callable[[Array], Any] | None
    variables: Any
    sign: int = 1
    outputs: Any = None

    @property
    def options(self) -> dict[str, Any]:
        return {"variables": self.variables, "outputs": self.outputs}

    def solve(self, model: Any, options: Options) -> Result:
        return solve_model(model, options) if self.f is None else solve(self.f, model, options, self.sign)

    def as_searched(self, model: Any, options: Options) -> tuple[Any, Options]:
        """The model and the options that the search gets."""
        if self.f is not None:
            return model, options
        f, options = posed(model, options)
        return f.model, options


@dataclass
class ModelFile:
    path: Path
    model: Any
    namespace: dict[str, Any]

    def variables(self, names: Sequence[str] | None = None) -> Any:
        """The inputs of a function or program: those named, else the file's `variables`, else None for all."""
        if not names:
            return self.namespace.get("variables")
        return [self._variable(name, "--variables") for name in names]

    def outputs(self, names: Sequence[str] | None = None) -> Any:
        """The Vars that a function or program fills: those named, else the file's `outputs`, else None."""
        if names:
            return [self._variable(name, "--outputs") for name in names]
        if not _holds_vars(declared := self.namespace.get("outputs")):
            return None
        if not has_objective(self.model):
            logger.warning("`outputs` in %s is ignored, since the model has no Objective to use them in.", self.path)
            return None
        return declared

    def _variable(self, name: str, flag: str) -> Any:
        hint = f" Give {flag} once for each." if "," in name or " " in name else ""
        try:
            if (found := self.model.find_component(name)) is not None:
                return found
        except Exception as error:  # Pyomo's parser of names asserts, among other things
            hint = hint or f" Pyomo cannot look that name up: {cause_of(error).splitlines()[0]}"
        raise ValueError(f"The model in {self.path} has no variable '{name}'.{hint}")

    def task_of(self, f: Callable[[Array], Any], variables: Any, outputs: Any) -> Task:
        sign = 1 if outputs is None or output_objective(self.model).is_minimizing() else -1
        return Task(f, variables, sign, outputs)

    def task(self, names: Sequence[str] | None = None, output_names: Sequence[str] | None = None) -> Task:
        """The file's function `objective(x)`, or else the model's Objective."""
        outputs = self.outputs(output_names)
        if (function := self.function) is not None:
            check_function(function, "Define objective(x).")
            return self.task_of(function, self.variables(names), outputs)
        if output_names:
            raise ValueError(
                f"{self.path} has outputs, but nothing that fills them. Define objective(x) to return them, "
                "or give --command."
            )
        if not has_objective(self.model):
            raise ValueError(
                f"{self.path} has nothing to minimise. Give the model an Objective, or define objective(x)."
            )
        if names:
            raise ValueError("--variables is for objective(x) or --command. An Objective's inputs are the Vars in it.")
        if outputs is not None:  # the file may use the name for its own ends
            logger.warning(
                "`outputs` in %s is ignored, since neither objective(x) nor --command fills it. If you measure them, "
                "use `asees ask` and `asees tell`, and give `asees check` the flag --outputs NAME for each.",
                self.path,
            )
        is_maximised = any(not objective.is_minimizing() for objective in all_active(self.model, pyo.Objective))
        return Task(None, None, -1 if is_maximised else 1)

    @property
    def function(self) -> Any:
        """The file's `objective(x)`, or None."""
        function = self.namespace.get("objective")
        is_own = callable(function) and not hasattr(function, "is_expression_type") and not self._is_pyomo(function)
        return function if is_own else None

    def _is_pyomo(self, function: Any) -> bool:
        """Whether `function` is a component, or the rule that builds an Objective."""
        rules = [getattr(item, "rule", None) for item in self.model.component_objects(pyo.Objective)]
        return hasattr(function, "ctype") or any(getattr(rule, "_fcn", rule) is function for rule in rules)


def _holds_vars(item: Any) -> bool:
    """A file may well use the name `outputs` for something else, such as a Set of products."""
    if isinstance(item, list | tuple):
        return any(map(_holds_vars, item))
    return isinstance(item, pyo.Var | VarData | IndexedComponent_slice)


def load_model_file(path: str | Path, data: str | Path | None = None) -> ModelFile:
    """Run the file and build its model, with `data` if it is abstract. Raises ValueError with the cause."""
    path = Path(path)
    if path.suffix.lower() in (".dat", ".db", *_TABLES):
        raise ValueError(f"{path} is not a model file. Name the Python file that defines the model first.")
    namespace: dict[str, Any] = {"__name__": MODULE_NAME, "__file__": str(path.resolve())}
    raw = _read(path, "model")
    if str(path.resolve().parent) not in sys.path:  # as for a script, so that it can import its neighbours
        sys.path.insert(0, str(path.resolve().parent))
    with _blaming(path, f"Cannot load {path}"), _as_module(namespace) as namespace:
        exec(compile(_source(raw), str(path.resolve()), "exec", dont_inherit=True), namespace)
        model = namespace.get("model")
        if not (isinstance(model, BlockData) or is_kernel(model)) and callable(
            create := namespace.get("pyomo_create_model")
        ):
            # `pyomo solve` passes two option objects, which most files declare and few read.
            model = create(*[Bunch(), Bunch()][: len(inspect.signature(create).parameters)])
        if is_kernel(model):
            chosen = [name for name in ("variables", "outputs") if name in namespace]
            model, *translated = concrete(model, *map(namespace.get, chosen))
            namespace = namespace | dict(zip(chosen, translated, strict=True))  # the file's functions keep theirs
    if not isinstance(model, BlockData):
        found = "" if model is None else f" Its model is a {type(model).__name__}."
        if other := next((name for name, item in namespace.items() if isinstance(item, pyo.Model)), None):
            found += f" Add the line: model = {other}"
        raise ValueError(f"{path} must define `model`, a Pyomo model, or a function `pyomo_create_model`.{found}")
    if model.is_constructed():
        if data is not None:
            is_table = Path(data).suffix.lower() in _TABLES
            hint = " Earlier results go after --data, and the plate that `asees ask` writes after -o." * is_table
            raise ValueError(f"The model in {path} is concrete, so it cannot take the data in {data}.{hint}")
        return ModelFile(path, model, namespace)
    return ModelFile(path, _instance(model, path, None if data is None else Path(data)), namespace)


def _instance(model: Any, path: Path, data: Path | None) -> Any:
    if data is None:
        with _blaming(path, f"The model in {path} is abstract, and cannot be built without a data file"):
            instance = model.create_instance()
        if next(instance.component_data_objects(pyo.Var), None) is None:
            raise ValueError(f"The model in {path} is abstract, and has no variables without data. Name a data file.")
        return instance
    _read(data, "data")
    with _blaming(path, f"Cannot build {path} with the data in {data}"):
        return instance_with(model, data, known=_source(_read(path, "model")))


def _read(path: Path, kind: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"Cannot read the {kind} file {path}: {error.strerror}.") from None


def _source(raw: bytes) -> str:
    """In the encoding that the file declares, as Python would read it, or else as any text file."""
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        if b"\0" not in raw:
            return raw.decode(tokenize.detect_encoding(io.BytesIO(raw).readline)[0])
    return decode(raw)


@contextlib.contextmanager
def _as_module(attributes: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A namespace that is a module while the file runs, as dataclasses require, and a command line of its own."""
    module = sys.modules[MODULE_NAME] = type(sys)(MODULE_NAME)
    vars(module).update(attributes)
    arguments, sys.argv = sys.argv, [attributes["__file__"]]
    try:
        yield vars(module)
    finally:
        sys.argv = arguments
        del sys.modules[MODULE_NAME]


@contextlib.contextmanager
def _blaming(path: Path, lead: str) -> Iterator[None]:
    """Turn any error into one message, with the line of the user's file that it came from."""
    pyomo_log = logging.getLogger("pyomo.core")  # which would log the same error first

    def below_errors(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    pyomo_log.addFilter(below_errors)
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path.resolve())]
        where = f"\n  {path}, line {frames[-1].lineno}: {frames[-1].line}" if frames else ""
        kind = "" if type(error) in (ValueError, OSError) else f"{type(error).__name__}: "
        raise ValueError(f"{lead}: {kind}{str(error).strip()}{where}") from None
    finally:
        pyomo_log.removeFilter(below_errors)
