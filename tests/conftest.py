import pytest

from tests import solvers


@pytest.fixture
def solver(request):
    """For `parametrize("solver", labels, indirect=True)`: one that is not installed is skipped."""
    return solvers.solver(request.param)
