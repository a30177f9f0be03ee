"""Black boxes that call other packages and have discrete choices. Each is deterministic, and finite in its box."""

from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from .case import Case
from .shapes import dot


class Simulator(Case):
    """A subclass gives `prepare()`, which imports what it needs and returns the function."""

    formula = False

    def __init__(self):
        super().__init__(type(self).__name__.lower())

    @cached_property
    def true(self):
        simulate = self.prepare()
        return lambda x: float(simulate(np.asarray(x, dtype=float)))


class Truss(Simulator):
    """The sections of a redundant truss, from a catalogue, in anaStruct. The deflection of its tip, in mm."""

    JOINTS = ((0, 2), (0, 0), (3, 2), (3, 0), (5, 2))
    BARS = ((0, 2), (1, 3), (0, 3), (1, 2), (2, 4), (3, 4))

    @staticmethod
    def area(size):
        return 2 + size + size**2  # cm2

    def build(self):
        m = pyo.ConcreteModel()
        m.size = pyo.Var(range(len(self.BARS)), bounds=(0, 5), domain=pyo.Integers)
        lengths = [np.hypot(*np.subtract(self.JOINTS[i], self.JOINTS[j])) for i, j in self.BARS]
        m.mass = pyo.Constraint(expr=0.785 * dot(lengths, map(self.area, m.size.values())) <= 150)
        return m

    def prepare(self):
        from anastruct import SystemElements

        def deflection(sizes):
            truss = SystemElements()
            for size, (i, j) in zip(sizes, self.BARS, strict=True):
                truss.add_truss_element([self.JOINTS[i], self.JOINTS[j]], EA=210e5 * self.area(size))
            top, bottom, _, hook, tip = map(truss.find_node_id, self.JOINTS)
            truss.add_support_hinged([top, bottom])
            truss.point_load([hook, tip], Fy=[-30e3, -20e3])
            return 1e3 * abs(truss.solve(naked=True)[3 * (tip - 1) + 1])

        return deflection


class Staffing(Simulator):
    """Twenty workers on six stations in a row, in SimPy. The mean time that a job spends on the line, in minutes."""

    WORK = (3.0, 7.5, 2.0, 9.0, 4.5, 5.5)  # mean minutes

    def build(self):
        m = pyo.ConcreteModel()
        m.workers = pyo.Var(range(6), bounds=(1, 7), domain=pyo.Integers)
        m.staff = pyo.Constraint(expr=sum(m.workers.values()) == 20)
        m.licensed = pyo.Constraint(expr=m.workers[1] + m.workers[3] <= 9)
        return m

    def prepare(self):
        import simpy

        rng, jobs = np.random.default_rng(3), 40
        arrivals, work = rng.exponential(1.8, jobs).cumsum().tolist(), rng.gamma(2, 0.5, (jobs, 6)) * self.WORK

        def flow_time(workers):
            env, spent = simpy.Environment(), []
            stations = [simpy.Resource(env, int(number)) for number in workers]

            def job(arrival, minutes):
                yield env.timeout(arrival)
                for station, duration in zip(stations, minutes, strict=True):
                    with station.request() as turn:
                        yield turn
                        yield env.timeout(duration)
                spent.append(env.now - arrival)

            for arrival, minutes in zip(arrivals, work.tolist(), strict=True):
                env.process(job(arrival, minutes))
            env.run()
            return np.mean(spent)

        return flow_time


class Furnace(Simulator):
    """A fuel, a diluent and the stages of a preheater, burnt in Cantera. The cost of fuel, and of missing 1,900 K."""

    # For 1 MW: mol/s of fuel, mol/s of oxygen, and the price.
    FUELS = (("CH4", 1.247, 2.494, 30), ("C3H8", 0.489, 2.447, 27), ("H2", 4.132, 2.066, 50), ("CH3OH", 1.48, 2.22, 31))
    DILUENTS = (("H2O", 0.5), ("CO2", 0.2), ("N2", 0.35))
    choices = (range(4), range(4, 7))

    def build(self):
        m = pyo.ConcreteModel()
        m.fuel, m.diluent = pyo.Var(range(4), domain=pyo.Binary), pyo.Var(range(3), domain=pyo.Binary)
        m.stages = pyo.Var(bounds=(0, 4), domain=pyo.Integers)
        m.air = pyo.Var(bounds=(1, 1.8))  # over the stoichiometric amount
        m.dilution = pyo.Var(bounds=(0, 8))  # mol/s
        m.one_fuel = pyo.Constraint(expr=sum(m.fuel.values()) == 1)
        m.one_diluent = pyo.Constraint(expr=sum(m.diluent.values()) == 1)
        m.fan = pyo.Constraint(expr=(12 * m.air + m.dilution) * (1 + 0.05 * m.stages) <= 21)
        m.flashback = pyo.Constraint(expr=m.stages + 3 * m.fuel[2] <= 4)
        return m

    def prepare(self):
        import cantera

        gas = cantera.Solution("gri30.yaml", transport_model=None)

        def cost(x):
            fuel, moles, oxygen, price = self.FUELS[x[:4].argmax()]
            (diluent, rate), (stages, air, dilution) = self.DILUENTS[x[4:7].argmax()], x[7:]
            feed = {fuel: moles, "O2": air * oxygen, "N2": 3.76 * air * oxygen}
            feed[diluent] = feed.get(diluent, 0) + dilution
            gas.TPX = 300 + 70 * stages, cantera.one_atm, feed
            mass = gas.mean_molecular_weight * sum(feed.values())
            gas.equilibrate("HP")
            emitted = gas["CO", "NO"].X * mass / gas.mean_molecular_weight
            bought = price * (1 - 0.05 * stages) + 0.3 * stages**2 + 3 * air + rate * dilution
            return bought + emitted @ [400, 350] + ((gas.T - 1900) / 80) ** 2

        return cost


class Solar(Simulator):
    """Whole strings of panels on three roofs, an inverter from a catalogue and a tilt, in pvlib. The yearly bill."""

    INVERTERS, PRICES = (20, 30, 45, 60), (700, 950, 1500, 1750)  # kW, and a year
    STRING = 5  # kW
    choices = (range(3, 7),)

    def build(self):
        m = pyo.ConcreteModel()
        m.strings = pyo.Var(["east", "south", "west"], bounds=(0, 7), domain=pyo.Integers)
        m.inverter = pyo.Var(self.INVERTERS, domain=pyo.Binary)
        m.tilt = pyo.Var(bounds=(5, 60))  # degrees
        m.one_inverter = pyo.Constraint(expr=sum(m.inverter.values()) == 1)
        peak = self.STRING * sum(m.strings.values())
        m.oversizing = pyo.Constraint(expr=peak <= 1.5 * dot(self.INVERTERS, m.inverter.values()))
        m.south_roof = pyo.Constraint(expr=m.strings["south"] * (1 + m.tilt / 50) <= 8)
        return m

    def prepare(self):
        import pvlib

        weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
        weather = weather[(weather.index.day_of_year % 10 == 0) & (weather.ghi > 0)]
        middays = weather.index - np.timedelta64(30, "m")
        sun = pvlib.solarposition.get_solarposition(middays, site["latitude"], site["longitude"])
        sky = [column.to_numpy() for column in (sun.zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi)]
        air, wind, hour = weather.temp_air.to_numpy(), weather.wind_speed.to_numpy(), weather.index.hour.to_numpy()
        demand = 14 + 16 * np.exp(-((hour - 9) ** 2) / 4) + 14 * np.exp(-((hour - 17) ** 2) / 6)  # kW
        bearings = np.array([[100], [180], [260]])

        def bill(x):
            peak, inverter = self.STRING * x[:3, None], x[3:7]
            light = pvlib.irradiance.get_total_irradiance(x[7], bearings, *sky)["poa_global"]
            direct = pvlib.pvsystem.pvwatts_dc(light, pvlib.temperature.faiman(light, air, wind), peak, -0.004)
            short = demand - pvlib.inverter.pvwatts(direct.sum(axis=0) + 1e-9, inverter @ self.INVERTERS / 0.96)
            return 10 * np.sum(short * np.where(short > 0, 0.28, 0.04)) + 110 * peak.sum() + inverter @ self.PRICES

        return bill


class Fins(Simulator):
    """Which four of twenty sites on a board get a fin, in scikit-fem. The hottest temperature."""

    SITES, FINS = 20, 4

    def build(self):
        m = pyo.ConcreteModel()
        m.fin = pyo.Var(range(self.SITES), domain=pyo.Binary)
        m.fins = pyo.Constraint(expr=sum(m.fin.values()) == self.FINS)
        m.airflow = pyo.Constraint(range(5), rule=lambda m, column: sum(m.fin[4 * column + i] for i in range(4)) <= 2)
        return m

    def settings(self):
        return (np.isin(range(self.SITES), some) for some in combinations(range(self.SITES), self.FINS))

    def prepare(self):
        import skfem
        from scipy.sparse import diags
        from skfem.models import laplace, mass

        mesh = skfem.MeshQuad.init_tensor(np.linspace(0, 100, 16), np.linspace(0, 80, 13))
        basis = skfem.Basis(mesh, skfem.ElementQuad1())
        areas = mass.assemble(basis)
        conductance = 0.08 * laplace.assemble(basis) + 2e-5 * areas  # W/K along the board, W/(K mm2) to the air

        def footprints(x, y):
            shares = areas @ np.exp(-((mesh.p[0, :, None] - x) ** 2 + (mesh.p[1, :, None] - y) ** 2) / (2 * 7**2))
            return shares / shares.sum(axis=0)

        load = footprints([22, 47, 81, 68, 15], [58, 21, 63, 38, 14]) @ [5, 4, 3.5, 3, 2]  # W
        fins = 0.12 * footprints(*np.mgrid[10:100:20, 10:80:20].reshape(2, -1))  # W/K
        return lambda x: 25 + skfem.solve((conductance + diags(fins @ x)).tocsr(), load).max()


class Loop(Simulator):
    """A digital PID loop in python-control, with whole ticks between samples and whole samples in its filter.

    The squared error after a load, the valve's answer to the sensor's noise, and the processor's time.
    """

    def build(self):
        m = pyo.ConcreteModel()
        m.ticks = pyo.Var(bounds=(1, 8), domain=pyo.Integers)  # of half a second
        m.taps = pyo.Var(bounds=(1, 6), domain=pyo.Integers)
        m.gain = pyo.Var(bounds=(0.2, 5))
        m.reset = pyo.Var(bounds=(8, 80))  # s
        m.rate = pyo.Var(bounds=(0, 10))  # s
        m.integral_action = pyo.Constraint(expr=m.gain <= 0.15 * m.reset)
        m.delay = pyo.Constraint(expr=m.gain * m.ticks * (m.taps + 1) <= 60)
        return m

    def prepare(self):
        import control
        from scipy.signal import lfilter

        s = control.tf("s")
        plant = 1 / ((30 * s + 1) * (8 * s + 1) * (3 * s + 1))
        sampled = {ticks: plant.sample(ticks / 2) for ticks in range(1, 9)}

        def cost(x):
            ticks, taps, gain, reset, rate = int(x[0]), int(x[1]), *x[2:]
            step, b, a = ticks / 2, sampled[ticks].num[0][0], sampled[ticks].den[0][0]
            b = np.pad(b, (len(a) - len(b), 0))
            pid = gain * (np.array([1 + step / reset, -1, 0]) + rate / step * np.array([1, -2, 1]))
            law, hold = np.convolve(pid, np.ones(taps) / taps), np.pad([1.0, -1], (0, taps))
            closed, samples = np.convolve(a, hold) + np.convolve(b, law), int(300 / step)
            error = lfilter(np.convolve(b, hold), closed, np.ones(samples))
            valve = lfilter(np.convolve(a, law), closed, np.eye(1, samples)[0])
            return 10 * np.log1p(step * error @ error + 0.01 * valve @ valve + 1.5 / ticks + 0.03 * taps)

        return cost


class Dampers(Simulator):
    """How many dampers each of six storeys gets, in python-control. The drift in an earthquake, and their price."""

    def build(self):
        m = pyo.ConcreteModel()
        m.dampers = pyo.Var(range(6), bounds=(0, 6), domain=pyo.Integers)
        m.stock = pyo.Constraint(expr=sum(m.dampers.values()) <= 11)
        return m

    def prepare(self):
        import control

        drift = np.eye(6) - np.eye(6, k=-1)
        stiffness = drift.T @ np.diag([900, 500, 800, 450, 600, 250]) @ drift
        shaking = np.diag([0] * 6 + [1] * 6) @ np.ones((12, 12)) @ np.diag([0] * 6 + [1] * 6)

        def cost(dampers):
            damping = 0.002 * stiffness + drift.T @ np.diag(6 * dampers) @ drift
            covariance = control.lyap(np.block([[np.zeros((6, 6)), np.eye(6)], [-stiffness, -damping]]), shaking)
            return 100 * np.sqrt(np.trace(drift @ covariance[:6, :6] @ drift.T)) + 0.05 * dampers.sum()

        return cost


class Shaft(Simulator):
    """Four stock diameters of a stepped shaft and the place of its pulley, in scikit-fem. Its sag, and the belt."""

    def build(self):
        m = pyo.ConcreteModel()
        m.size = pyo.Var(range(4), bounds=(4, 10), domain=pyo.Integers)  # of 5 mm
        m.pulley = pyo.Var(bounds=(0.1, 0.9))  # m
        m.steel = pyo.Constraint(expr=sum(size**2 for size in m.size.values()) <= 210)
        m.shoulders = pyo.Constraint(range(3), rule=lambda m, i: (-2, m.size[i + 1] - m.size[i], 2))
        return m

    def prepare(self):
        import skfem

        basis = skfem.Basis(skfem.MeshLine(np.linspace(0, 1, 9)), skfem.ElementLineHermite(), intorder=10)
        bending = skfem.BilinearForm(lambda u, v, w: 210e9 * w.inertia * u.hess[0, 0] * v.hess[0, 0])
        pull = skfem.LinearForm(lambda v, w: 1e4 * np.exp(-(((w.x[0] - w.at) / 0.1) ** 2)) * v)
        bearings, sags = basis.nodal_dofs[0, [0, -1]], basis.nodal_dofs[0]

        def cost(x):
            inertia = np.pi / 64 * (0.005 * np.repeat(x[:4], 2)[:, None]) ** 4 * np.ones_like(basis.dx)
            system = bending.assemble(basis, inertia=inertia), pull.assemble(basis, at=x[4])
            sag = skfem.solve(*skfem.condense(*system, D=bearings))[sags]
            return 1e3 * np.linalg.norm(sag) + 12 * (x[4] - 0.42) ** 2

        return cost
