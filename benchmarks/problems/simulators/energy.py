"""A flame in Cantera, and solar panels in pvlib, on the data that those packages ship."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class Burner(Simulator):
    """The feeds of a 1 MW burner, burnt to equilibrium. The cost of fuel, of emissions, and of missing 1,900 K."""

    optimum = 57.7292

    def model(self):
        m = pyo.ConcreteModel()
        flows = {"CH4": (0.1, 1.3), "H2": (0, 3), "NH3": (0, 2), "air": (8, 25), "H2O": (0, 4)}
        m.flow = flow = pyo.Var(list(flows), bounds=flows)  # mol/s
        m.preheat = pyo.Var(bounds=(300, 800))  # K
        m.kilowatts = pyo.Constraint(expr=802 * flow["CH4"] + 242 * flow["H2"] + 317 * flow["NH3"] == 1000)
        m.oxygen = pyo.Constraint(expr=0.21 * flow["air"] >= 2 * flow["CH4"] + 0.5 * flow["H2"] + 0.75 * flow["NH3"])
        m.flame_holds = pyo.Constraint(expr=flow["NH3"] <= flow["H2"] + 0.5 * flow["CH4"])
        m.preheater = pyo.Constraint(expr=0.03 * (flow["air"] + flow["H2O"]) * (m.preheat - 300) <= 150)
        return m

    def prepare(self):
        import cantera

        gas = cantera.Solution("gri30.yaml", transport_model=None)

        def cost(x):
            methane, hydrogen, ammonia, air, steam, preheat = x
            feed = {"CH4": methane, "H2": hydrogen, "NH3": ammonia, "O2": 0.21 * air, "N2": 0.79 * air, "H2O": steam}
            gas.TPX = preheat, cantera.one_atm, feed
            mass = gas.mean_molecular_weight * sum(feed.values())
            gas.equilibrate("HP")
            emitted = gas["CO2", "CO", "NO"].X * mass / gas.mean_molecular_weight
            bought = 26 * methane + 13 * hydrogen + 14 * ammonia + 0.3 * air + 1.2 * steam - 0.008 * (preheat - 300)
            return bought + emitted @ [16, 400, 350] + ((gas.T - 1900) / 80) ** 2

        return cost


class SolarRoofs(Simulator):
    """The size, tilt and bearing of three arrays on one inverter, in a year of real weather. The yearly bill."""

    optimum = 17321.68

    def model(self):
        m, arrays = pyo.ConcreteModel(), range(3)
        m.peak = pyo.Var(arrays, bounds=(0, 40))  # kW
        m.tilt = pyo.Var(arrays, bounds=(5, 60))  # degrees
        m.bearing = pyo.Var(arrays, bounds=lambda _, i: [(60, 170), (130, 230), (190, 300)][i])  # degrees from north
        m.inverter = pyo.Var(bounds=(10, 80))  # kW
        # Steeper rows stand further apart.
        m.roof = pyo.Constraint(expr=sum(m.peak[i] * (5 + 9 * pyo.sin(m.tilt[i] * np.pi / 180)) for i in arrays) <= 520)
        m.oversizing = pyo.Constraint(expr=sum(m.peak.values()) <= 1.5 * m.inverter)
        return m

    def prepare(self):
        import pvlib

        weather, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
        weather = weather[(weather.index.day_of_year % 5 == 0) & (weather.ghi > 0)]
        sun = pvlib.solarposition.get_solarposition(
            weather.index - np.timedelta64(30, "m"), site["latitude"], site["longitude"]
        )
        sky = [column.to_numpy() for column in (sun.zenith, sun.azimuth, weather.dni, weather.ghi, weather.dhi)]
        air, wind, hour = weather.temp_air.to_numpy(), weather.wind_speed.to_numpy(), weather.index.hour.to_numpy()
        demand = 16 + 14 * np.exp(-((hour - 8) ** 2) / 4) + 18 * np.exp(-((hour - 17) ** 2) / 6)  # kW

        def bill(x):
            peak, tilt, bearing = x[:-1].reshape(3, 3, 1)
            light = pvlib.irradiance.get_total_irradiance(tilt, bearing, *sky)["poa_global"]
            direct = pvlib.pvsystem.pvwatts_dc(light, pvlib.temperature.faiman(light, air, wind), peak, -0.004)
            short = demand - pvlib.inverter.pvwatts(direct.sum(axis=0), x[-1] / 0.96)
            return 5 * np.sum(short * np.where(short > 0, 0.28, 0.04)) + 75 * peak.sum() + 30 * x[-1]

        return bill
