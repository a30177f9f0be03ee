"""The gains of digital controllers whose actuators saturate, on plants that python-control discretises."""

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class Crane(Simulator):
    """State feedback that moves a trolley by 3 m, with a light load and a heavy one. Squared error, sway and force."""

    optimum = 42.48951
    TROLLEY, ROPE, GRAVITY = 400, 5, 9.81  # kg, m, m/s2

    def model(self):
        m = pyo.ConcreteModel()
        m.position = pyo.Var(bounds=(20, 3000))  # N/m
        m.speed = pyo.Var(bounds=(100, 6000))  # N s/m
        m.angle = pyo.Var(bounds=(0, 20000))  # N/rad
        m.swing = pyo.Var(bounds=(-8000, 8000))  # N s/rad
        m.damped = pyo.Constraint(expr=m.speed**2 >= 2 * self.TROLLEY * m.position)
        m.bandwidth = pyo.Constraint(expr=(200, m.speed + m.swing / self.ROPE, 4000))
        m.sensor_noise = pyo.Constraint(expr=(m.speed / 4000) ** 2 + (m.angle / 15000) ** 2 <= 1)
        return m

    def prepare(self):
        import control
        from scipy.linalg import block_diag

        step, g = 0.1, self.GRAVITY

        def plant(load):
            pull = g * load / self.TROLLEY
            a = [[0, 1, 0, 0], [0, -0.05, pull, 0], [0, 0, 0, 1], [0, 0.05 / self.ROPE, -(g + pull) / self.ROPE, 0]]
            b = np.array([[0], [1], [0], [-1 / self.ROPE]]) / self.TROLLEY
            return control.ss(a, b, np.eye(4), 0).sample(step)

        both = control.append(plant(100), plant(900))

        def cost(x):
            gains = block_diag(*2 * [x * [-1, -1, 1, 1]])
            state, states, forces = np.tile([-3.0, 0, 0, 0], 2), [], []
            for _ in range(200):
                forces.append(np.minimum(np.maximum(gains @ state, -900), 900))
                state = both.A @ state + both.B @ forces[-1]
                states.append(state)
            return step * (np.sum(np.square(states) @ np.tile([1, 0, 400, 0], 2)) + 2e-6 * np.sum(np.square(forces)))

        return cost


class MixingTank(Simulator):
    """Two PI loops with cross feeds, for a level and a temperature. The absolute error, and the valves' travel."""

    optimum = 764.3567

    def model(self):
        m, loops = pyo.ConcreteModel(), ["level", "temperature"]
        m.gain = pyo.Var(loops, bounds=(0.1, 12))  # % of the valve for each % of error
        m.reset = pyo.Var(loops, bounds=(5, 200))  # s
        m.cross = pyo.Var(loops, bounds=(-1, 1))  # the share of a loop's output that goes to the other valve
        m.integral_action = pyo.Constraint(loops, rule=lambda m, i: m.gain[i] <= 0.25 * m.reset[i])
        m.noise = pyo.Constraint(expr=sum(m.gain[i] ** 2 * (1 + m.cross[i] ** 2) for i in loops) <= 50)
        m.invertible = pyo.Constraint(expr=m.cross["level"] * m.cross["temperature"] <= 0.5)
        return m

    def prepare(self):
        import control

        step, s = 2, control.tf("s")
        lags = [1 / ((60 * s + 1) * (6 * s + 1)), 1 / ((35 * s + 1) * (8 * s + 1) * (4 * s + 1))]
        plant = (control.append(*map(control.ss, lags)) * np.array([[1.4, 0.8], [-0.6, 1.1]])).sample(step)
        setpoints = np.repeat([[10.0, 0], [10, 12], [0, 12]], 60, axis=0)

        def cost(x):
            gain, reset, cross = x.reshape(3, 2)
            mixing, rate = np.array([[1, cross[1]], [cross[0], 1]]) * gain, step / reset
            state, integral, errors, valves = np.zeros(plant.nstates), np.zeros(2), [], []
            for setpoint in setpoints:
                errors.append(error := setpoint - plant.C @ state)
                integral = integral + rate * error
                valves.append(np.minimum(np.maximum(mixing @ (error + integral), -25), 25))
                state = plant.A @ state + plant.B @ valves[-1]
            return step * np.abs(errors).sum() + np.abs(np.diff(valves, axis=0)).sum()

        return cost
