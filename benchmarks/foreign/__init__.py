"""Other people's models, solved by changing "ipopt" to "asees"."""

from importlib import import_module

SOURCES = {
    "from_pyomo": "Pyomo",
    "from_idaes": "IDAES",
    "boundary_values": "boundary values",
    "dynamics": "pyomo.dae",
    "plants": "plants",
    "equilibria": "MPECs and cones",
}


def models():
    """{name: (source, builder)}. Each public function of a module in SOURCES builds one model."""
    found = {}
    for module_name, source in SOURCES.items():
        module = import_module(f"{__name__}.{module_name}")
        for name, build in vars(module).items():
            if callable(build) and getattr(build, "__module__", "") == module.__name__ and not name.startswith("_"):
                found[name] = source, build
    return found
