"""CasADi's entrywise operations, for MX alone.

Its own functions and operators first try to read each argument as a matrix of every other type. That takes ten times
as long as making the node, and is much of the time that a small model needs to be set up.
"""

from functools import partial

import casadi as ca

fabs = partial(ca.MX.unary, ca.OP_FABS)
fmin = partial(ca.MX.binary, ca.OP_FMIN)
fmax = partial(ca.MX.binary, ca.OP_FMAX)
plus = partial(ca.MX.binary, ca.OP_ADD)
less = partial(ca.MX.binary, ca.OP_LT)
