"""Ask and tell: the caller owns the loop."""

import logging
from typing import Any, Self, overload

from ..evaluate.interrupts import postponed
from ..problem import Array
from ..result import Result
from .options import COUNT, Options
from .run import Run

logger = logging.getLogger("asees_pyomo")


class Optimizer:
    """Proposes feasible points of `model`, and takes their values in any order.

    It has the options of `minimize`; `workers`, `executor` and `eval_timeout` are left to the caller's loop.
    """

    def __init__(self, model: Any, **options: Any) -> None:
        self._run = Run(model, Options.from_keywords(options))

    @property
    def names(self) -> list[str]:
        """The variable behind each entry of a point."""
        return list(self._run.names)

    @property
    def pending(self) -> list[Array]:
        """The points that wait for a value, those in the checkpoint included."""
        return [self._run.x(item) for item in self._run.books.pending]

    @property
    def done(self) -> bool:
        """Whether the run is over. If it is not, and no point is pending, `ask` has a point."""
        with postponed():
            if not self._run.books.pending:
                self._run.prepare()
            return self._settle()

    @overload
    def ask(self) -> Array | None: ...

    @overload
    def ask(self, n: int) -> list[Array]: ...

    def ask(self, n: int | None = None) -> Array | list[Array] | None:
        """The next point, or None if the run is over or needs the value of a pending point first.

        With `n`, a list of up to so many points, which are planned together so that each is worth running.
        """
        if n is not None and not COUNT.accepts(n):
            raise ValueError(f"n must be {COUNT.wanted}, not {n!r}.")
        with postponed():  # so that a point which never reaches the caller is not counted as out
            self._run.prepare(n and int(n))
        points = [self._run.x(item) for item in self._run.ask(int(n or 1))]
        self._settle()
        return points if n else next(iter(points), None)

    def tell(self, x: Any, value: Any, *, replace: bool = False) -> None:
        """Give the value at a pending point, or earlier data. None, NaN, infinity or an exception is a failure.

        x is a sequence, or a mapping or Series by name. With `outputs`, the value is a flat sequence of them, or a
        mapping by name. With `replace`, it takes the place of the value that was last told at x.
        """
        run, datum = self._run, self._run.wanted.datum(x, value)
        with postponed():
            place = run.books.told_at(datum.x) if replace else None
            if place is not None:
                if (count := len(run.books.history.places(datum.x))) > 1:
                    logger.warning("The point %s has been told %d times. Only its last value is replaced.", x, count)
                with run.amending() as books:
                    books.correct(place, datum.outcome)
            elif not datum.is_hint and (item := run.books.find(datum.x)):
                run.tell(item, datum.outcome)
            elif replace:
                raise ValueError(f"There is no value to replace at {x}. Give x with all its digits.")
            else:
                run.give(datum)
            self._settle()

    def withdraw(self, x: Any) -> None:
        """Take back a pending point that will not be run. It counts as neither a call nor a failure."""
        point, _ = self._run.wanted.point(x)
        with postponed():
            if (item := self._run.books.find(point)) is None:
                raise ValueError(f"The point {x} is not pending. Give it as `pending` has it.")
            with self._run.amending() as books:
                books.withdraw(item)
            self._settle()

    def result(self) -> Result:
        """The best point so far."""
        return self._run.result()

    def close(self) -> None:
        """Let go of the checkpoint, so that another writer can take it. A run that is over does so itself."""
        self._run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _settle(self) -> bool:
        over = self._run.stop() is not None
        if over and not any(item.out for item in self._run.books.pending):
            self._run.close()
        return over
