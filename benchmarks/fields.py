"""Large systems of kinds met in practice. A maker returns (F, x0, pattern); a dense J has no pattern."""

from pathlib import Path

import numpy as np
import scipy.sparse as sp

GRIDS = Path(__file__).parents[1] / "build" / "grids"  # written by power_grids.py
POWER_GRIDS = ["case1354pegase", "case2869pegase", "case6470rte", "case9241pegase"]


def neighbours(m, corners=False, periodic=False):
    """The five-point pattern of an m × m grid, or with `corners` the nine-point one."""
    offsets = [-1, 0, 1, 1 - m, m - 1] if periodic else [-1, 0, 1]
    line = sp.diags([1.0] * len(offsets), offsets, shape=(m, m), format="csr")
    return sp.kron(line, line, format="csr") if corners else sp.kronsum(line, line, format="csr")


def five_point(u):
    """−h²Δu at the inner points of an array that includes its boundary."""
    return -np.diff(u[:, 1:-1], 2, axis=0) - np.diff(u[1:-1], 2, axis=1)


def central(u):
    """2h times the gradient at the inner points."""
    return u[2:, 1:-1] - u[:-2, 1:-1], u[1:-1, 2:] - u[1:-1, :-2]


def framed(frame, x):
    """The boundary values of `frame` around the unknowns."""
    u = frame.copy()
    u[1:-1, 1:-1] = x.reshape(len(u) - 2, -1)
    return u


def power_flow(name):
    """AC power flow in polar form, from a flat start: each angle but the slack's, and the loads' voltages."""
    with np.load(GRIDS / f"{name}.npz") as grid:
        Y = sp.csr_matrix((grid["admittance"], grid["indices"], grid["indptr"]))
        injected, setpoint, loads = grid["injected"], grid["setpoint"], grid["loads"]
        free = np.concatenate([grid["generators"], loads])

    def fun(x):
        angle, size = np.zeros(setpoint.size), setpoint.copy()
        angle[free], size[loads] = x[: free.size], x[free.size :]
        voltage = size * np.exp(1j * angle)
        mismatch = voltage * np.conj(Y @ voltage) - injected
        return np.concatenate([mismatch.real[free], mismatch.imag[loads]])

    buses = np.concatenate([free, loads])
    return fun, np.concatenate([np.zeros(free.size), np.ones(loads.size)]), abs(Y)[buses][:, buses]


def cavity(m, reynolds):
    """A lid-driven cavity in stream function ψ and vorticity ω, with Thom's condition at the walls."""
    h, walls = 1 / (m + 1), np.zeros((m + 2, m + 2))

    def fun(x):
        psi, omega = framed(walls, x[: m * m]), framed(walls, x[m * m :])
        omega[[0, -1]] = psi[[1, -2]] * (-2 / h**2)
        omega[:, [0, -1]] = psi[:, [1, -2]] * (-2 / h**2) - [0, 2 / h]
        (psi_s, psi_t), (omega_s, omega_t) = central(psi), central(omega)
        carried = 0.25 * reynolds * (psi_t * omega_s - psi_s * omega_t)
        return np.concatenate(
            [five_point(psi) - h * h * omega[1:-1, 1:-1], five_point(omega) + carried], None
        )

    grid = neighbours(m)
    return fun, np.zeros(2 * m * m), sp.bmat([[grid, grid], [grid, grid]])


def heated_cavity(m, grashof):
    """Buoyant flow between a hot and a cold wall: ψ, ω and temperature, interleaved."""
    h, walls = 1 / (m + 1), np.zeros((m + 2, m + 2))

    def fun(x):
        psi, omega, heat = (framed(walls, x[k::3]) for k in range(3))
        omega[[0, -1]], omega[:, [0, -1]] = psi[[1, -2]] * (-2 / h**2), psi[:, [1, -2]] * (-2 / h**2)
        heat[0], heat[:, [0, -1]] = 1, heat[:, [1, -2]]
        (psi_s, psi_t), (omega_s, omega_t), (heat_s, heat_t) = map(central, (psi, omega, heat))
        rows = (
            five_point(psi) - h * h * omega[1:-1, 1:-1],
            five_point(omega) + (psi_t * omega_s - psi_s * omega_t) / 4 - grashof * h / 2 * heat_s,
            five_point(heat) + 0.71 * (psi_t * heat_s - psi_s * heat_t) / 4,
        )
        return np.stack(rows, axis=-1).ravel()

    return fun, np.zeros(3 * m * m), sp.kron(neighbours(m), np.ones((3, 3)), format="csr")


def quasilinear(frame, conductivity, source):
    """−div(k(|∇u|²)∇u) = source, with fluxes at the middle of each cell's side."""
    m = len(frame) - 2
    h = 1 / (m + 1)

    def outflow(u):
        across = np.diff(u[:, 1:-1], axis=0) / h
        along = u[:, 2:] - u[:, :-2]
        along = (along[1:] + along[:-1]) / (4 * h)
        return -np.diff(conductivity(across**2 + along**2) * across, axis=0) / h

    def fun(x):
        u = framed(frame, x)
        return (outflow(u) + outflow(u.T).T - source).ravel()

    return fun, np.zeros(m * m), neighbours(m, corners=True)


def minimal_surface(m, height=1.0):
    s, t = np.mgrid[0 : m + 2, 0 : m + 2] / (m + 1)
    wire = height * (np.sin(2 * np.pi * s) * (1 - t) + 4 * t * (1 - t) * s)
    return quasilinear(wire, lambda square: 1 / np.sqrt(1 + square), 0.0)


def p_laplacian(m, p):
    return quasilinear(np.zeros((m + 2, m + 2)), lambda square: (1e-4 + square) ** (p / 2 - 1), 1.0)


def radiative_conduction(m, cold=0.1):
    """div(T^2.5 ∇T) = 0 between a hot and a cold wall, the other two insulated, from a cold start."""
    frame = np.full((m + 2, m + 2), cold)
    frame[0] = 1 + 0.5 * np.sin(np.linspace(0, np.pi, m + 2))

    def outflow(T):
        return -np.diff((0.5 * (T[1:] + T[:-1])) ** 2.5 * np.diff(T, axis=0), axis=0)

    def fun(x):
        T = framed(frame, x)
        T[:, [0, -1]] = T[:, [1, -2]]
        return (outflow(T[:, 1:-1]) + outflow(T[1:-1].T).T).ravel()

    return fun, np.full(m * m, cold), neighbours(m)


def gray_scott(m, step=4.0):
    """One long implicit Euler step of the Gray-Scott reaction on a torus."""
    s, t = np.mgrid[0:m, 0:m] / m
    spots = 0.25 * (np.sin(4 * np.pi * s) * np.sin(4 * np.pi * t)) ** 2
    before = np.concatenate([1 - 2 * spots, spots], None)

    def fun(x):
        u, v = x.reshape(2, m, m)
        spread_u, spread_v = (five_point(np.pad(w, 1, "wrap")) * (m / 2.5) ** 2 for w in (u, v))
        made = u * v * v
        loss = 8e-5 * spread_u + made - 0.024 * (1 - u), 4e-5 * spread_v - made + 0.084 * v
        return x - before + step * np.concatenate(loss, None)

    grid, same = neighbours(m, periodic=True), sp.eye(m * m)
    return fun, before.copy(), sp.bmat([[grid, same], [same, grid]])


def flow_and_head(incidence, loss, pushed, demand, flow):
    """Flows q on edges and heads p at nodes: loss(q) + Bp = pushed, Bᵀq = demand. J has a zero block."""
    edges, nodes = incidence.shape
    gather = incidence.T.tocsr()

    def fun(x):
        q, p = x[:edges], x[edges:]
        return np.concatenate([loss(q) + incidence @ p - pushed, gather @ q - demand])

    pattern = sp.bmat([[sp.eye(edges), abs(incidence)], [abs(gather), None]])
    return fun, np.concatenate([np.full(edges, flow), np.zeros(nodes)]), pattern


def forchheimer(m):
    """Darcy-Forchheimer flow through uneven rock, in mixed form on a staggered grid."""
    difference = sp.diags([1.0, -1.0], [0, -1], shape=(m + 1, m)) * m
    gradient = sp.vstack(
        [sp.kron(difference, sp.eye(m), "csr"), sp.kron(sp.eye(m), difference, "csr")], "csr"
    )
    drag = np.exp(np.random.default_rng(0).standard_normal(gradient.shape[0]))
    pushed = np.zeros(gradient.shape[0])
    pushed[:m] = 10 * m
    return flow_and_head(gradient, lambda q: (drag + 5 * np.abs(q)) * q, pushed, 0.0, 0.0)


def pipe_network(m):
    """Hazen-Williams pipes under a town's streets, some missing, fed by four reservoirs, in no order."""
    rng, node = np.random.default_rng(0), np.arange(m * m).reshape(m, m)
    laid = rng.random((m - 1, m)) < 0.4
    laid[:, 0] = True
    start = np.concatenate([node[:, :-1], node[:-1][laid]], None)
    end = np.concatenate([node[:, 1:], node[1:][laid]], None)
    pick = sp.eye(m * m, format="csr")[rng.permutation(m * m)]
    incidence = sp.vstack([pick[end] - pick[start], pick[rng.choice(m * m, 4, replace=False)]], "csr")
    resistance, pushed = 10 ** rng.uniform(1, 3, start.size + 4), np.zeros(start.size + 4)
    resistance[-4:], pushed[-4:] = 1, [100, 95, 90, 105]
    demand = rng.uniform(0, 4 / m**2, m * m)
    return flow_and_head(incidence, lambda q: resistance * q * np.abs(q) ** 0.852, pushed, demand, 0.01)


def junction(m, doping=1e6):
    """A p-n junction at rest: Poisson's equation with Boltzmann carriers, in thermal volts, from zero."""
    s, t = np.mgrid[0 : m + 2, 0 : m + 2] / (m + 1)
    net = np.where(s**2 + t**2 < 0.3, 1.0, -0.1)
    frame, debye = np.arcsinh(doping * net / 2), 1e-3 * (m + 1) ** 2

    def fun(x):
        u = framed(frame, x)
        u[:, [0, -1]] = u[:, [1, -2]]
        return (debye * five_point(u) - net[1:-1, 1:-1]).ravel() + 2 / doping * np.sinh(x)

    return fun, np.zeros(m * m), neighbours(m)


def diode(n, bias=8.0, doping=1e4):
    """Drift and diffusion in a forward-biased diode, with Scharfetter-Gummel fluxes, from neutrality."""
    net = np.where(np.arange(n + 2) < n / 2, 1.0, -1.0)
    rest = np.arcsinh(doping * net / 2)
    frame = np.array([rest, np.exp(rest) / doping, np.exp(-rest) / doping])
    start = frame[:, 1:-1].T.flatten()
    frame[0, -1] += bias

    def bernoulli(z):
        return np.divide(z, np.expm1(z), out=np.ones_like(z), where=z != 0)

    def fun(x):
        state = frame.copy()
        state[:, 1:-1] = x.reshape(n, 3).T
        potential, electrons, holes = state
        drop = np.diff(potential)
        up = bernoulli(drop)
        down = up + drop
        lost = ((electrons * holes - doping**-2) / (electrons + holes + 2 / doping))[1:-1] * 10 / n**2
        rows = (
            -1e-4 * n**2 * np.diff(drop) + (electrons - holes - net)[1:-1],
            lost - np.diff(up * electrons[1:] - down * electrons[:-1]),
            lost - np.diff(down * holes[1:] - up * holes[:-1]),
        )
        return np.stack(rows, axis=-1).ravel()

    return fun, start, sp.kron(sp.diags([1.0] * 3, [-1, 0, 1], shape=(n, n)), np.ones((3, 3)), format="csr")


def bordered(m):
    """Bratu's problem with λ unknown and the mean of u prescribed: a full row and a full column."""
    walls = np.zeros((m + 2, m + 2))

    def fun(x):
        u, lam = x[:-1], x[-1]
        return np.append((m + 1) ** 2 * five_point(framed(walls, u)).ravel() - lam * np.exp(u), u.mean() - 1)

    border = np.ones((1, m * m))
    return fun, np.zeros(m * m + 1), sp.bmat([[neighbours(m), border.T], [border, [[1]]]])


def network_with_hubs(n):
    """A shuffled tree of conductors with cubic leaks, and five nodes wired to 200 others each."""
    rng, child = np.random.default_rng(1), np.arange(1, n)
    one = np.concatenate([child, rng.integers(n, size=5).repeat(200)])
    other = np.concatenate([(child - rng.integers(1, 40, n - 1)).clip(0), rng.integers(n, size=1000)])
    pick = sp.eye(n, format="csr")[rng.permutation(n)]
    incidence = pick[one] - pick[other]
    conduct = (incidence.T @ sp.diags(10 ** rng.uniform(-2, 2, one.size)) @ incidence).tocsr()
    fed = rng.uniform(0, 2e-3, n)
    return lambda v: conduct @ v + 1e-4 * v * (1 + v * v) - fed, np.ones(n), abs(conduct)


def h_equation(n, albedo=0.99):
    """Chandrasekhar's H-equation by the midpoint rule."""
    nodes = np.linspace(0.5, n - 0.5, n)
    kernel = nodes[:, None] / np.add.outer(nodes, nodes) * (0.5 * albedo / n)
    return lambda x: x - 1 / (1 - kernel @ x), np.ones(n), None


def hammerstein(n):
    """u(s) + 20 ∫ exp(−3|s − t|) u(t)³ dt = 2 + sin 6s."""
    s = np.linspace(0, 1, n)
    kernel, given = 20 / n * np.exp(-3 * np.abs(np.subtract.outer(s, s))), 2 + np.sin(6 * s)
    return lambda u: u + kernel @ (u * u * u) - given, np.zeros(n), None


FIELDS = {
    **{name: lambda name=name: power_flow(name) for name in POWER_GRIDS},
    "cavity-100": lambda: cavity(96, 100),
    "cavity-1000": lambda: cavity(64, 1000),
    "heated-cavity": lambda: heated_cavity(48, 1e5),
    "minimal-surface": lambda: minimal_surface(127),
    "p-laplacian": lambda: p_laplacian(127, 3),
    "radiative": lambda: radiative_conduction(127),
    "gray-scott": lambda: gray_scott(128),
    "forchheimer": lambda: forchheimer(80),
    "pipes": lambda: pipe_network(80),
    "junction": lambda: junction(127),
    "diode": lambda: diode(2000),
    "bordered": lambda: bordered(63),
    "hubs": lambda: network_with_hubs(12000),
    "h-equation": lambda: h_equation(1500),
    "hammerstein": lambda: hammerstein(2000),
}
