"""`asees solvers`: which projection solvers this machine has."""

from importlib.metadata import PackageNotFoundError, version

import click

from ..projection.solvers.inventory import inventory
from .output import echo_json, prints_to_stderr

_MIXED = {"highspy": "HiGHS", "pyscipopt": "SCIP"}


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
def solvers(as_json: bool) -> None:
    """List the projection solvers, with versions, and how to get those that are missing."""
    with prints_to_stderr():
        entries = inventory()
    if as_json:
        echo_json([entry._asdict() for entry in entries])
        return
    width = max(len(entry.name) for entry in entries)
    for entry in entries:
        state = "available" if entry.available else "missing"
        click.echo(f"{entry.name:{width}}  {state:9}  {entry.version or entry.fix}")
    click.echo(f"For discrete models, beside any of these but gurobi: {' and '.join(map(_package, _MIXED))}.")


def _package(name: str) -> str:
    try:
        return f"{_MIXED[name]} from {name} {version(name)}"
    except PackageNotFoundError:
        return f"{_MIXED[name]} (missing: `pip install {name}`)"
