"""Blend crudes through pools into ten products, for the most profit under limits on sulphur: a pooling network.

The profit reads only the ten sales. The flows between sources, pools and products are left to the projection, and
the balances do not determine them: most sales can be met in many ways.
"""

import pyomo.environ as pyo

PRODUCTS = 10


def build(pools):
    """The network with this many pools, and eight variables for each."""
    m = pyo.ConcreteModel("pooling")
    sources, products = range(pools), range(PRODUCTS)
    sulphur = [(0.5, 3.0, 1.2, 2.2)[s % 4] + 0.02 * (s * 7 % 11) for s in sources]
    supply = [(4, 20, 6, 12)[s % 4] * 100 / pools for s in sources]
    feeds = {p: [(p + step) % pools for step in range(4)] for p in range(pools)}
    outlets = {p: [(p + step) % PRODUCTS for step in (0, 3, 7)] for p in range(pools)}
    blended = {j: [p for p in outlets if j in outlets[p]] for j in products}

    m.sales = pyo.Var(products, bounds=(0, 200))
    m.feed = pyo.Var([(s, p) for p in feeds for s in feeds[p]], bounds=(0, 1500 / pools))
    m.flow = pyo.Var([(p, j) for p in outlets for j in outlets[p]], bounds=(0, 1500 / pools))
    m.content = pyo.Var(range(pools), bounds=(min(sulphur), max(sulphur)))

    @m.Constraint(sources)
    def available(m, s):
        return sum(m.feed[s, (s - step) % pools] for step in range(4)) <= supply[s]

    @m.Constraint(range(pools))
    def volume(m, p):
        return sum(m.feed[s, p] for s in feeds[p]) == sum(m.flow[p, j] for j in outlets[p])

    @m.Constraint(range(pools))
    def mixing(m, p):
        entering = sum(sulphur[s] * m.feed[s, p] for s in feeds[p])
        return entering == m.content[p] * sum(m.flow[p, j] for j in outlets[p])

    m.turnover = pyo.Constraint(range(pools), rule=lambda m, p: sum(m.feed[s, p] for s in feeds[p]) >= 100 / pools)
    m.delivery = pyo.Constraint(products, rule=lambda m, j: sum(m.flow[p, j] for p in blended[j]) == m.sales[j])

    @m.Constraint(products)
    def quality(m, j):
        return sum(m.content[p] * m.flow[p, j] for p in blended[j]) <= (1.5 + 0.05 * j) * m.sales[j]

    revenue = sum((900 - 40 * j) * pyo.log(1 + m.sales[j] / 40) for j in products)
    rivalry = sum(pyo.sqrt(1 + m.sales[j] * m.sales[j - 1]) for j in products if j)
    m.loss = pyo.Objective(expr=rivalry - revenue)
    return m


model = build(20)
