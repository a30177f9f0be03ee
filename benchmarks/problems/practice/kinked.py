"""Simulators with many small kinks: from stocks that run out, queues that empty, and actuators that saturate."""

import numpy as np
import pyomo.environ as pyo

from ..simulators.simulator import Simulator


class Battery(Simulator):
    """A plan of charging over twelve hours, against sampled loads. The mean bill, with a charge on the peak."""

    optimum = 34.74322

    def model(self):
        m = pyo.ConcreteModel()
        m.charge = pyo.Var(range(12), bounds=(-4, 4))
        m.stored = pyo.Constraint(range(12), rule=lambda m, t: (0, 5 + sum(m.charge[i] for i in range(t + 1)), 12))
        m.refilled = pyo.Constraint(expr=sum(m.charge.values()) >= 0)
        return m

    def prepare(self):
        hours = np.arange(12)
        loads = 2 + 3 * np.sin(hours / 1.7) + np.random.default_rng(1).normal(0, 1.5, (150, 12))
        prices = 1 + 0.3 * np.cos(hours / 2)

        def bill(x):
            drawn = loads + x + 0.02 * x**2
            return np.mean(np.maximum(drawn, 0.3 * drawn) @ prices + 2 * drawn.max(axis=1))

        return bill


class Canal(Simulator):
    """The speeds of eight locks in a row, within a budget, for 250 sampled boats. The mean time of a passage."""

    optimum = 9.549378

    def model(self):
        m = pyo.ConcreteModel()
        m.speed = pyo.Var(range(8), bounds=(0.8, 3))
        m.budget = pyo.Constraint(expr=sum((1 + i % 2) * speed**1.3 for i, speed in m.speed.items()) <= 19)
        return m

    def prepare(self):
        rng = np.random.default_rng(11)
        arrivals, work = rng.exponential(1, 250).cumsum(), rng.gamma(3, rng.uniform(0.2, 0.4, (8, 1)), (8, 250))

        def passage(x):
            leaving = arrivals
            for times in work / x[:, None]:
                busy = times.cumsum()
                leaving = busy + np.maximum.accumulate(leaving - busy + times)
            return np.mean(leaving - arrivals)

        return passage


class Cruise(Simulator):
    """Six gains of a car that follows another, with limited throttle and brakes. The gap's absolute error, and jerk."""

    optimum = 21.13532

    def model(self):
        m = pyo.ConcreteModel()
        m.gain = pyo.Var(range(6), bounds=lambda _, i: [(0.05, 3), (0.1, 5), (0, 1), (0, 1.5), (0, 2), (0.1, 1)][i])
        m.damped = pyo.Constraint(expr=m.gain[1] >= m.gain[0])
        return m

    def prepare(self):
        leader = np.repeat([0, 1.6, 0, -3.2, 0.3, 1.2, -1, 0], 30).tolist()

        def cost(x):
            near, closing, integral, forward, own, haste = x.tolist()
            gap, lead, push, summed, asked, total = 2.0, 0.0, 0.0, 0.0, 0.0, 0.0
            for pull in leader:
                wanted = near * gap + closing * lead + summed + forward * pull - own * (push - pull)
                asked += (change := haste * (min(max(wanted, -3), 1.5) - asked))
                summed += 0.1 * integral * gap
                push += 0.2 * (asked - push)
                lead += 0.1 * (pull - push + 0.2)
                gap += 0.1 * lead
                total += 0.1 * abs(gap) + 0.3 * abs(change)
            return total

        return cost


class Hedge(Simulator):
    """The amounts of ten contracts that hedge a buyer of fuel, in 1,500 sampled years. The mean of the worst tenth."""

    optimum = 9.210533

    def model(self):
        m = pyo.ConcreteModel()
        m.amount = pyo.Var(range(10), bounds=(0, 1))
        m.margin = pyo.Constraint(expr=sum(m.amount.values()) <= 4)
        return m

    def prepare(self):
        rng = np.random.default_rng(12)
        prices = rng.lognormal(0, 0.3, (1500, 5)) + rng.lognormal(0, 0.4, (1500, 1))
        bills = (prices * rng.uniform(0.4, 1, (1500, 5))).sum(axis=1)
        payoffs = np.c_[prices, np.maximum(prices - 2.2, 0)]
        payoffs = payoffs - payoffs.mean(axis=0) - rng.uniform(0.02, 0.12, 10)
        return lambda x: np.sort(bills - payoffs @ x)[-150:].mean()


class Junctions(Simulator):
    """The shares of green at three junctions in a row, each with three approaches. The mean number of cars waiting."""

    optimum = 23.55666

    def model(self):
        m = pyo.ConcreteModel()
        m.green = pyo.Var(range(3), range(3), bounds=(0.1, 0.6))
        m.cycle = pyo.Constraint(range(3), rule=lambda m, j: sum(m.green[j, :]) <= 0.9)
        return m

    def prepare(self):
        rates = [[9, 5, 4], [2, 6, 5], [2, 4, 7]]
        arrivals = np.random.default_rng(6).gamma(3, np.divide(rates, 3), (60, 4, 3, 3))

        def waiting(x):
            capacity, queues, total = 25 * x.reshape(3, 3), np.zeros((4, 3, 3)), 0
            for cars in arrivals:
                served = np.minimum(queues + cars, capacity)
                queues += cars - served
                total += queues.sum()
                queues[:, 1:, 0] += 0.6 * served[:, :-1, 0] + 0.2 * served[:, :-1, 1]
            return total / 240

        return waiting


class Reservoir(Simulator):
    """The monthly releases from a reservoir, over 80 sampled years. Squared shortfalls and spills, less the power."""

    optimum = -57.64095

    def model(self):
        m = pyo.ConcreteModel()
        m.release = pyo.Var(range(12), bounds=(2, 20))
        m.ramps = pyo.Constraint(range(11), rule=lambda m, t: (-5, m.release[t + 1] - m.release[t], 5))
        m.allowed = pyo.Constraint(expr=sum(m.release.values()) <= 125)
        return m

    def prepare(self):
        season = np.sin(np.pi * np.arange(12) / 6)
        inflows = (10 + 7 * season)[:, None] * np.random.default_rng(8).lognormal(-0.1, 0.45, (12, 80))

        def cost(x):
            level, total = np.full(80, 20.0), 0
            for wanted, inflow, need in zip(x, inflows, 9 - 3 * season, strict=True):
                released = np.minimum(wanted, level + inflow)
                level = level + inflow - released
                spilt, level = np.maximum(level - 45, 0), np.minimum(level, 45)
                total += np.maximum(need - released, 0) ** 2 + spilt - 0.1 * released * np.sqrt(level + 5)
            return np.mean(total - 0.5 * level)

        return cost


class Servo(Simulator):
    """The gains of two cascaded loops, with a motor that saturates and a load that steps. Absolute error and wear."""

    optimum = 1.312803

    def model(self):
        m = pyo.ConcreteModel()
        m.gain = pyo.Var(range(5), bounds=lambda _, i: [(0.2, 6), (0.5, 12), (0, 15), (0, 1), (0, 8)][i])
        m.noise = pyo.Constraint(expr=m.gain[0] * m.gain[1] <= 30)
        return m

    def prepare(self):
        def cost(x):
            outer, inner, integral, forward, unwind = x.tolist()
            angle = speed = torque = summed = last = total = 0.0
            for tick in range(400):
                goal, rate = (1.0, 0.0) if tick < 200 else (1 - (tick - 200) / 200, -0.2)
                error = outer * (goal - angle) + forward * rate - speed
                asked = inner * error + summed
                given = min(max(asked, -2), 2)
                summed += 0.025 * (integral * error + unwind * (given - asked))
                torque += 0.025 * (given - torque) / 0.15
                speed += 0.025 * (torque - 0.3 * speed - 0.8 * (100 < tick < 300))
                angle += 0.025 * speed
                total, last = total + 0.025 * abs(goal - angle) + 0.02 * abs(given - last), given
            return total

        return cost


class Warehouse(Simulator):
    """The stocks of eight goods on shared shelves. A customer who finds none may take the next. The mean loss."""

    optimum = -718.4177

    def model(self):
        m = pyo.ConcreteModel()
        m.stock = pyo.Var(range(8), bounds=(0, 60))
        m.shelves = pyo.Constraint(expr=sum((1 + i % 3) * stock for i, stock in m.stock.items()) <= 300)
        return m

    def prepare(self):
        rng = np.random.default_rng(9)
        demands, prices = rng.gamma(4, rng.uniform(3, 8, 8), (120, 8)), rng.uniform(4, 9, 8)

        def loss(x):
            wanted = demands + 0.5 * np.roll(np.maximum(demands - x, 0), 1, axis=1)
            return 2 * x.sum() - np.mean(np.minimum(wanted, x) @ prices)

        return loss
