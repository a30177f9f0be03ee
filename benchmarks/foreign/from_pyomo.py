"""Models that come with the installed Pyomo. Only data, a discretisation or an objective is added here."""

from importlib import import_module, reload

import numpy as np
import pandas as pd
import pyomo.environ as pyo


def _example(name):
    return import_module(f"pyomo.contrib.{name}")


def hiv_transmission():
    example = _example("sensitivity_toolbox.examples.HIV_Transmission")
    example.initialize_model(m := example.create_model(), 10, 5, 1)
    return m


def feedback_controller():
    example = _example("sensitivity_toolbox.examples.feedbackController")
    example.initialize_model(m := example.create_model(), 100)
    return m


def oxygen_demand_fit():
    hours = np.array([1, 2, 3, 4, 5, 7])
    data = pd.DataFrame({"hour": hours, "y": 19 * (1 - np.exp(-0.53 * hours)) + np.sin(3 * hours)})
    return _example("sensitivity_toolbox.examples.rooney_biegler").rooney_biegler_model(data)


def sensitivity_parameter():
    return _example("sensitivity_toolbox.examples.parameter").create_model()


def range_inequality():
    return _example("sensitivity_toolbox.examples.rangeInequality").create_model()


def tank_reactor_steady():
    return _example("mpc.examples.cstr.model").create_instance(dynamic=False)


def tank_reactor_tracking():
    m = _example("mpc.examples.cstr.model").create_instance(ntfe=10)
    later = list(m.time)[1:]
    for t in later:
        m.flow_in[t].unfix()
    m.tracking = pyo.Objective(expr=sum((m.conc[t, "A"] - 2) ** 2 + 0.1 * (m.flow_in[t] - 1) ** 2 for t in later))
    return m


def _semibatch(experiment):
    """Pyomo's wheel lacks the example's data files, so the data are simulated at its true parameters, with noise."""
    generate = _example("parmest.examples.semibatch.semibatch").generate_model
    times, series = [str(2160 * i) for i in range(11)], ("Ca", "Cb", "Cc", "Tr")
    data = {"Ca0": 0, "Cb0": 0, "Cc0": 0, "Tc1": 320, "Tc2": 350, "Fa1": 0.003, "Fa2": 0, "experiment": experiment}
    m = generate(data | {f"{name}_meas": dict.fromkeys(times, 0) for name in series})
    for var, true in (m.k1, 15.01), (m.k2, 85.01), (m.E1, 30000), (m.E2, 40000):
        var.fix(true)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    rng = np.random.default_rng(0)
    for name, noise in zip(series, (0.05, 0.05, 0.05, 0.5), strict=True):
        data[f"{name}_meas"] = {t: m.component(name)[int(t)].value + rng.normal(0, noise) for t in times}
    return generate(data)


def semibatch_all_measured():
    return _semibatch(1)


def semibatch_temperature():
    return _semibatch(2)


def van_de_vusse_design():
    return reload(_example("pynumero.examples.callback.reactor_design")).model


def van_de_vusse_fit():
    build = _example("parmest.examples.reactor_design.reactor_design").reactor_design_model
    m, errors = pyo.ConcreteModel(), []
    m.same = pyo.ConstraintList()
    measured = {1.05: (3450, 1070, 1690, 1890), 1.3: (3830, 1080, 1380, 1870), 1.8: (4440, 1060, 990, 1800)}
    for i, (velocity, amounts) in enumerate(measured.items()):
        m.add_component(f"run{i}", run := build())
        run.obj.deactivate()
        run.sv = velocity
        errors += [(var - amount) ** 2 for var, amount in zip((run.ca, run.cb, run.cc, run.cd), amounts, strict=True)]
        for name in ("k1", "k2", "k3") if i else ():
            m.same.add(run.component(name) == m.run0.component(name))
    m.error = pyo.Objective(expr=sum(errors))
    return m


def arrhenius_fit():
    build = _example("parmest.examples.reaction_kinetics.simple_reaction_parmest_example").simple_reaction_model
    m, errors = pyo.ConcreteModel(), []
    m.same = pyo.ConstraintList()
    for i, (time, temperature) in enumerate((t, T) for t in (0.1, 0.3, 0.5) for T in (100, 200, 300)):
        m.add_component(f"run{i}", run := build({"x1": time, "x2": temperature}))
        run.k.unfix()
        errors.append((run.y - np.exp(-810 * time * np.exp(-960 / temperature)) - 0.01 * np.cos(2 * i)) ** 2)
        for j in run.k if i else ():
            m.same.add(run.k[j] == m.run0.k[j])
    m.error = pyo.Objective(expr=sum(errors))
    return m


def _series_reactor():
    data = {"CA0": 5, "CB0": 0, "CA_bounds": (1, 5), "T_bounds": (300, 700), "t_range": [0, 1]}
    data |= {"A1": 84.79, "A2": 371.72, "E1": 7.78, "E2": 15.05}
    data["control_points"] = {i / 8: 300 if i else 500 for i in range(9)}
    return _example("doe.examples.reactor_experiment").ReactorExperiment(data, nfe=10, ncp=3).get_labeled_model()


def series_reactor_simulation():
    m = _series_reactor()
    m.CA[0].fix()
    return m


def series_reactor_control():
    m = _series_reactor()
    m.T.unfix()
    m.product = pyo.Objective(expr=m.CB[1], sense=pyo.maximize)
    return m


def pynumero_sensitivity():
    return _example("pynumero.examples.sensitivity").create_model(4.5, 1.0)


def pynumero_quartic():
    return _example("pynumero.examples.nlp_interface").create_model()


def pynumero_feasibility():
    return _example("pynumero.examples.feasibility").create_basic_model()


def van_der_pol_control():
    m = _example("pynumero.examples.nlp_interface_2").create_problem(0.0, 10.0)
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=8, ncp=2)
    return m


def burgers_control():
    return _example("pynumero.examples.sqp").build_burgers_model(nfe_x=6, nfe_t=5)


def farmer_root():
    example = _example("benders.examples.farmer")
    return example.create_root(example.Farmer())


def gas_expansion():
    m = _example("incidence_analysis.tests.models_for_testing").make_gas_expansion_model(4)
    for var in m.F, m.rho, m.T:
        var[0].fix()
    return m


def draining_tank():
    m = _example("incidence_analysis.tests.models_for_testing").make_dynamic_model(nfe=20)
    m.height[0].fix()
    m.flow_in.fix()
    return m


def _solver_test(module, name):
    case = getattr(import_module(f"pyomo.solvers.tests.models.{module}"), name)()
    case.generate_model()
    return case.model


def kernel_quadratic_constraints():
    return _solver_test("QCP_simple", "QCP_simple_kernel")


def kernel_blocks():
    return _solver_test("LP_block", "LP_block_kernel")


def trivial_constraints():
    return _solver_test("LP_trivial_constraints", "LP_trivial_constraints")
