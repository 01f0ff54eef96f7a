"""Write pandapower's public transmission grids to build/grids, for speed.py.

    python benchmarks/power_grids.py

It needs pandapower and not nlsolve, so it can run in an environment of its own.
"""

import numpy as np
import pandapower.networks
from fields import GRIDS, POWER_GRIDS


def export(name):
    """Keep the equations that pandapower's own power flow sets up, and of its answer only what is given."""
    net = getattr(pandapower.networks, name)()
    pandapower.runpp(net, numba=False)
    case = net._ppc["internal"]
    Y, setpoint = case["Ybus"].tocsr(), np.abs(case["V"])
    setpoint[case["pq"]] = 1
    matrix = {"admittance": Y.data, "indices": Y.indices, "indptr": Y.indptr}
    buses = {"injected": case["Sbus"], "setpoint": setpoint, "generators": case["pv"], "loads": case["pq"]}
    np.savez(GRIDS / name, **matrix, **buses)


if __name__ == "__main__":
    GRIDS.mkdir(parents=True, exist_ok=True)
    for name in POWER_GRIDS:
        export(name)
