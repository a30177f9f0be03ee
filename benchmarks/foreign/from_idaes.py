"""Flowsheets from the installed idaes-pse, with its own unit models and property packages.

Each is initialised as its users do, by Ipopt, before either solver is given it. The wheel lacks IDAES's compiled
libraries, so the properties are the ideal ones.
"""

import logging

import idaes
import pandas as pd
import pyomo.environ as pyo
from idaes.apps.caprese.examples import cstr_model
from idaes.apps.uncertainty_propagation.examples import NRTL_model_scripts
from idaes.core import FlowsheetBlock
from idaes.core.util.initialization import propagate_state
from idaes.models import unit_models as units
from idaes.models.flowsheets import demo_flowsheet
from idaes.models.properties.activity_coeff_models import BTX_activity_coeff_VLE, methane_combustion_ideal
from idaes.models.properties.examples import saponification_reactions, saponification_thermo
from idaes.models.properties.modular_properties import GenericParameterBlock
from idaes.models.properties.modular_properties.examples import BT_ideal
from idaes.models.unit_models.heat_exchanger import delta_temperature_amtd_callback
from pyomo.network import Arc

idaes.cfg.ipopt_v2.options.linear_solver = "mumps"  # its default is HSL's
logging.getLogger("idaes").setLevel(logging.ERROR)


def _flowsheet():
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    return m, m.fs


def _free(var, low, high):
    var.unfix()
    var.bounds = low, high


def _demo():
    m = demo_flowsheet.build_flowsheet()
    demo_flowsheet.set_scaling(m)
    demo_flowsheet.set_dof(m)
    demo_flowsheet.initialize_flowsheet(m)
    return m


def demo_simulation():
    return _demo()


def demo_purity():
    m = _demo()
    _free(m.fs.H02.outlet.temperature[0], 360, 380)
    vapour = m.fs.F03.vap_outlet
    m.purity = pyo.Constraint(expr=vapour.mole_frac_comp[0, "benzene"] >= 0.65)
    m.recovered = pyo.Objective(expr=vapour.flow_mol[0], sense=pyo.maximize)
    return m


def _saponification():
    m, fs = _flowsheet()
    fs.properties = saponification_thermo.SaponificationParameterBlock()
    fs.reactions = saponification_reactions.SaponificationReactionParameterBlock(property_package=fs.properties)
    packages = {"property_package": fs.properties, "reaction_package": fs.reactions}
    return m, fs, packages | {"has_heat_transfer": True, "has_heat_of_reaction": True}


def _feed_ester(port):
    port.flow_vol.fix(1e-3)
    for name, amount in {"H2O": 55388, "NaOH": 100, "EthylAcetate": 100, "SodiumAcetate": 0, "Ethanol": 0}.items():
        port.conc_mol_comp[0, name].fix(amount)
    port.temperature.fix(303.15)
    port.pressure.fix(101325)


def _stirred_tank():
    m, fs, packages = _saponification()
    fs.tank = units.CSTR(**packages)
    _feed_ester(fs.tank.inlet)
    fs.tank.volume.fix(1.5e-3)
    fs.tank.heat_duty.fix(0)
    return m


def stirred_tank_uninitialised():
    return _stirred_tank()


def stirred_tank_design():
    m = _stirred_tank()
    tank = m.fs.tank
    tank.initialize()
    _free(tank.volume[0], 1e-4, 0.05)
    _free(tank.heat_duty[0], 0, 8e4)
    m.conversion = pyo.Constraint(expr=tank.outlet.conc_mol_comp[0, "NaOH"] <= 5)
    m.cost = pyo.Objective(expr=1e3 * tank.volume[0] + 1e-4 * tank.heat_duty[0])
    return m


def tank_with_recycle():
    m, fs, packages = _saponification()
    fs.mixer = units.Mixer(property_package=fs.properties, inlet_list=["feed", "back"])
    fs.tank = units.CSTR(**packages)
    fs.splitter = units.Separator(property_package=fs.properties, outlet_list=["product", "back"])
    fs.mixed = Arc(source=fs.mixer.outlet, destination=fs.tank.inlet)
    fs.reacted = Arc(source=fs.tank.outlet, destination=fs.splitter.inlet)
    fs.recycled = Arc(source=fs.splitter.back, destination=fs.mixer.back)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    _feed_ester(fs.mixer.feed)
    fs.tank.volume.fix(1.5e-3)
    fs.tank.heat_duty.fix(0)
    fs.splitter.split_fraction[0, "back"].fix(0.3)
    for state in fs.mixer.back_state[0], fs.mixer.mixed_state[0]:  # a first guess at the torn stream
        state.flow_vol, state.conc_mol_comp["H2O"] = 4e-4, 55388
    for arc, unit in (None, fs.mixer), (fs.mixed, fs.tank), (fs.reacted, fs.splitter):
        if arc:
            propagate_state(arc)
        unit.initialize()
    _free(fs.tank.volume[0], 1e-4, 0.05)
    _free(fs.splitter.split_fraction[0, "back"], 0.1, 0.8)
    m.cost = pyo.Objective(expr=1e3 * fs.tank.volume[0] + fs.splitter.product.conc_mol_comp[0, "NaOH"])
    return m


def plug_flow_length():
    m, fs, packages = _saponification()
    fs.tube = units.PFR(**packages, finite_elements=10)
    _feed_ester(fs.tube.inlet)
    fs.tube.length.fix(0.5)
    fs.tube.area.fix(0.01)
    fs.tube.heat_duty.fix(0)
    fs.tube.initialize()
    _free(fs.tube.length, 0.05, 5)
    m.cost = pyo.Objective(expr=4 * fs.tube.length + fs.tube.outlet.conc_mol_comp[0, "NaOH"])
    return m


def _feed_aromatics(port, temperature):
    port.flow_mol.fix(1)
    port.temperature.fix(temperature)
    port.pressure.fix(101325)
    port.mole_frac_comp.fix(0.5)


def flash_duty():
    m, fs = _flowsheet()
    fs.properties = GenericParameterBlock(**BT_ideal.configuration)
    fs.flash = units.Flash(property_package=fs.properties)
    _feed_aromatics(fs.flash.inlet, 368)
    fs.flash.heat_duty.fix(0)
    fs.flash.deltaP.fix(0)
    fs.flash.initialize()
    _free(fs.flash.heat_duty[0], -1e4, 1e4)
    vapour = fs.flash.vap_outlet
    m.worth = pyo.Objective(expr=vapour.flow_mol[0] * (vapour.mole_frac_comp[0, "benzene"] - 0.52), sense=pyo.maximize)
    return m


def activity_coefficient_fit():
    m = NRTL_model_scripts.NRTL_model(pd.DataFrame({"temperature": [368.0]}))
    tau, flash = m.fs.properties.tau, m.fs.flash
    tau["benzene", "toluene"].unfix()
    tau["toluene", "benzene"].unfix()
    shares = flash.vap_outlet.mole_frac_comp[0, "benzene"], flash.liq_outlet.mole_frac_comp[0, "benzene"]
    m.error = pyo.Objective(expr=1e4 * ((shares[0] - 0.64) ** 2 + (shares[1] - 0.4) ** 2))
    return m


def activity_coefficient_extreme():
    return NRTL_model_scripts.NRTL_model_opt()


def exchanger_area():
    m, fs = _flowsheet()
    fs.properties = BTX_activity_coeff_VLE.BTXParameterBlock(valid_phase="Liq")
    side = {"property_package": fs.properties}
    fs.unit = units.HeatExchanger(
        hot_side=side, cold_side=side, delta_temperature_callback=delta_temperature_amtd_callback
    )
    _feed_aromatics(fs.unit.hot_side_inlet, 365)
    _feed_aromatics(fs.unit.cold_side_inlet, 300)
    fs.unit.area.fix(1)
    fs.unit.overall_heat_transfer_coefficient.fix(100)
    fs.unit.initialize()
    _free(fs.unit.area, 0.1, None)
    m.cost = pyo.Objective(expr=500 * fs.unit.area - fs.unit.heat_duty[0])
    return m


def gibbs_combustion():
    m, fs = _flowsheet()
    fs.properties = methane_combustion_ideal.MethaneParameterBlock()
    fs.burner = units.GibbsReactor(property_package=fs.properties, has_heat_transfer=True)
    inlet = fs.burner.inlet
    inlet.flow_mol.fix(230)
    inlet.mole_frac_comp.fix(1e-5)
    for name, share in {"H2": 0.0435, "N2": 0.6522, "O2": 0.1739, "CH4": 0.1304}.items():
        inlet.mole_frac_comp[0, name].fix(share)
    inlet.temperature.fix(1500)
    inlet.pressure.fix(101325)
    fs.burner.outlet.temperature.fix(2844.38)
    shares = {"CH4": 1e-5, "CO": 0.1, "CO2": 0.0226, "H2": 0.1, "H2O": 0.177, "N2": 0.6, "NH3": 1e-5, "O2": 1e-5}
    guess = {"flow_mol": 251.05, "pressure": 101325, "temperature": 2844.38, "mole_frac_comp": shares}
    fs.burner.initialize(state_args=guess)
    _free(fs.burner.outlet.temperature[0], 2000, 2900)
    m.target = pyo.Objective(expr=(100 * fs.burner.outlet.mole_frac_comp[0, "CO2"] - 2.5) ** 2)
    return m


def enzyme_reactor_steady():
    return cstr_model.make_model(steady=True)


def enzyme_reactor_dynamic():
    return cstr_model.make_model(horizon=2, ntfe=4, ntcp=2)


def heater_and_flash_train():
    m, fs = _flowsheet()
    fs.properties = BTX_activity_coeff_VLE.BTXParameterBlock(valid_phase=("Liq", "Vap"))
    fs.heater = units.Heater(property_package=fs.properties)
    fs.flash = units.Flash(property_package=fs.properties)
    fs.heated = Arc(source=fs.heater.outlet, destination=fs.flash.inlet)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    _feed_aromatics(fs.heater.inlet, 350)
    fs.heater.heat_duty.fix(1.5e4)
    fs.flash.heat_duty.fix(0)
    fs.flash.deltaP.fix(0)
    fs.heater.initialize()
    propagate_state(fs.heated)
    fs.flash.initialize()
    _free(fs.heater.heat_duty[0], 5e3, 3e4)
    _free(fs.flash.deltaP[0], -5e4, 0)
    m.purity = pyo.Constraint(expr=fs.flash.liq_outlet.mole_frac_comp[0, "toluene"] >= 0.62)
    m.cost = pyo.Objective(expr=1e-3 * fs.heater.heat_duty[0] + 2e-9 * fs.flash.deltaP[0] ** 2)
    return m
