"""Queues in SimPy, with common random numbers. A kink lies wherever a wait begins."""

import numpy as np
import pyomo.environ as pyo

from .simulator import Simulator


class AssemblyLine(Simulator):
    """The speeds of five stations in a row, within a budget. The mean time that a job spends on the line, in min."""

    optimum = 25.6992
    WORK = (1.0, 1.6, 0.7, 1.3, 0.9)  # mean units of work in a job
    PRICE = (3, 1, 4, 2, 1.5)

    def model(self):
        m = pyo.ConcreteModel()
        m.speed = pyo.Var(range(5), bounds=(6, 40))  # units of work an hour
        m.budget = pyo.Constraint(expr=sum(self.PRICE[i] * speed**1.3 for i, speed in m.speed.items()) <= 400)
        m.keeps_up = pyo.Constraint(range(5), rule=lambda m, i: m.speed[i] >= 9 * self.WORK[i])
        m.shared_power = pyo.Constraint(expr=m.speed[1] + m.speed[3] <= 42)
        return m

    def prepare(self):
        import simpy

        rng, jobs = np.random.default_rng(7), 50
        arrivals = rng.exponential(60 / 9, jobs).cumsum().tolist()
        work = rng.gamma(2, 0.5, (jobs, 5)) * self.WORK

        def flow_time(speeds):
            env, spent = simpy.Environment(), []
            stations = [simpy.Resource(env) for _ in speeds]

            def job(arrival, minutes):
                yield env.timeout(arrival)
                for station, duration in zip(stations, minutes, strict=True):
                    with station.request() as turn:
                        yield turn
                        yield env.timeout(duration)
                spent.append(env.now - arrival)

            for arrival, minutes in zip(arrivals, (60 * work / speeds).tolist(), strict=True):
                env.process(job(arrival, minutes))
            env.run()
            return np.mean(spent)

        return flow_time


class Clinic(Simulator):
    """The gaps between a doctor's ten appointments. The minutes that patients wait, and the doctor's time."""

    optimum = 143.8107
    USUAL = (25, 12, 12, 25, 12, 18, 12, 25, 18, 12)  # minutes

    def model(self):
        m = pyo.ConcreteModel()
        m.gap = pyo.Var(range(len(self.USUAL) - 1), bounds=(5, 45))  # minutes
        m.last_appointment = pyo.Constraint(expr=sum(m.gap.values()) <= 175)
        m.four_in_the_first_hour = pyo.Constraint(expr=m.gap[0] + m.gap[1] + m.gap[2] <= 60)
        return m

    def prepare(self):
        import simpy

        visits = (self.USUAL * np.random.default_rng(8).lognormal(-0.08, 0.4, (20, len(self.USUAL)))).tolist()

        def session(times, durations):
            env, waits = simpy.Environment(), []
            doctor = simpy.Resource(env)

            def patient(time, duration):
                yield env.timeout(time)
                with doctor.request() as turn:
                    yield turn
                    waits.append(env.now - time)
                    yield env.timeout(duration)

            for time, duration in zip(times, durations, strict=True):
                env.process(patient(time, duration))
            env.run()
            return sum(waits) + 2 * (env.now - sum(durations)) + 3 * max(env.now - 200, 0)

        return lambda gaps: np.mean([session([0, *gaps.cumsum().tolist()], durations) for durations in visits])
