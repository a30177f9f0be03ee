"""The progress bar."""

import sys
from typing import Any


class Progress:
    """Appears with the first point asked, so that a run which never starts draws nothing."""

    def __init__(self, wanted: bool | None, total: int) -> None:
        self._wanted = _is_watched() if wanted is None else wanted
        self._total = total
        self._bar: Any = None

    def show(self, nfev: int, best: float | None, violation: float, failures: int) -> None:
        if not self._wanted:
            return
        if self._bar is None:
            from tqdm import tqdm

            # Most runs end well within their budget, so an estimate of the time left would mislead.
            layout = "{n_fmt}/{total_fmt} evaluations |{bar:20}| {elapsed}{postfix}"
            self._bar = tqdm(total=self._total, initial=nfev, bar_format=layout, miniters=0)
        notes = [f"best {best:.8g}"] if best is not None else []
        notes += [f"violation {violation:.3g}"] if violation else []
        self._bar.set_postfix_str(", ".join([*notes, f"{failures} failed"] if failures else notes), refresh=False)
        self._bar.update(nfev - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook. A script may import IPython too, but it runs no kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
