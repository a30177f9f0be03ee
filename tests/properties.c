/* Physical properties as AMPL external functions, for test_compiled_functions.py. */
#include <math.h>
#include <string.h>

#include "funcadd.h"

/* Reports its error as real libraries do, in memory that AMPL lends it. */
static real refuse(arglist *al, const char *name, real x) {
    AmplExports *ae = al->AE;
    al->Errmsg = (char *)TempMem(al->TMI, 80);
    snprintf(al->Errmsg, 80, "%s cannot take %g", name, x);
    return 0;
}

/* vapour_pressure(substance, T) in bar, by Antoine's equation. */
static real vapour_pressure(arglist *al) {
    int is_benzene = strcmp(al->sa[0], "benzene") == 0;
    real a = is_benzene ? 9.2806 : 9.3935, b = is_benzene ? 2788.51 : 3096.52;
    real t = al->ra[0] - (is_benzene ? 52.36 : 53.67), p, rate;
    if (t <= 0) return refuse(al, "vapour_pressure", al->ra[0]);
    p = exp(a - b / t);
    rate = b / (t * t);
    if (al->derivs) al->derivs[0] = p * rate;
    if (al->hes) al->hes[0] = p * rate * (rate - 2 / t);
    return p;
}

/* monomial(x, y, z) = c x y^2 z^3, where c is the data that it was registered with. */
static real monomial(arglist *al) {
    real c = *(real *)al->funcinfo, x = al->ra[0], y = al->ra[1], z = al->ra[2];
    if (al->derivs) {
        al->derivs[0] = c * y * y * z * z * z;
        al->derivs[1] = 2 * c * x * y * z * z * z;
        al->derivs[2] = 3 * c * x * y * y * z * z;
    }
    if (al->hes) {
        al->hes[0] = 0;
        al->hes[1] = 2 * c * y * z * z * z;
        al->hes[2] = 2 * c * x * z * z * z;
        al->hes[3] = 3 * c * y * y * z * z;
        al->hes[4] = 6 * c * x * y * z * z;
        al->hes[5] = 6 * c * x * y * y * z;
    }
    return c * x * y * y * z * z * z;
}

void funcadd(AmplExports *ae) {
    static real factor = 2;
    addfunc("vapour_pressure", (rfunc)vapour_pressure, FUNCADD_STRING_ARGS, 2, NULL);
    addfunc("monomial", (rfunc)monomial, FUNCADD_REAL_VALUED, 3, &factor);
}
