"""The projection solvers. `registry` names them, and `kinks` shows any of them one smooth piece at a time.

solver               its parts
auto                 iterate, qp, sparse_qp
embedded, cyipopt    scaled
ipopt, gurobi        external, interface, multipliers: these serve every Pyomo solver
"""
