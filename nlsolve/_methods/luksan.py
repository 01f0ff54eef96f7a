"""Lukšan and Vlček, "Inexact trust region methods based on preconditioned iterative subalgorithms"."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.options import Options, option
from .._core.result import Status
from .._core.run import Run, Stop
from .._core.vectors import Matrix, Operator, Vector, norm
from .._parts import direct
from .._parts.cgs import smoothed_cgs
from .._parts.colouring import entry_rows
from .._parts.gmres import gmres
from .._parts.jacobian import Jacobian


@dataclass(frozen=True, kw_only=True)
class TrustRegionOptions(Options):
    """Options of `tr-newton` and `tr-schubert`. Without `tol`, success is ‖F‖²/2 ≤ ε̄."""

    linear_solver: Literal["cgs-ilu", "gmres-ilu", "cgs", "gmres", "direct", "umfpack"] = option(
        "cgs-ilu", "smoothed CGS or GMRES, with ILU(0) or without; SuperLU; or UMFPACK"
    )
    restart: int | None = option(None, "m in GMRES(m); by default 10 if preconditioned, else 30", at_least=1)
    max_inner: int | None = option(None, "linear iterations for one trial step; by default n", at_least=1)
    cgs_signs: Literal["corrected", "printed"] = option("corrected", "two signs in Algorithm 3")
    smoothing: Literal["least-squares", "normal-equations"] = option(
        "least-squares", "how Algorithm 3 finds λ and μ (not in the report)"
    )
    radius: float = option(1.0, "Δ₁", above=0)
    max_radius: float = option(1000.0, "Δ̄ (no value in the report)", above=0)
    shrink: float = option(0.5, "β", above=0, below=1)
    grow: float = option(2.0, "γ̄", above=1)
    poor_ratio: float = option(0.1, "lower ρ", above=0, below=1)
    good_ratio: float = option(0.9, "upper ρ", above=0, below=1)
    omega: float = option(0.4, "ω̄, the largest forcing term", above=0, below=1)
    restart_tol: float = option(1e-8, "lower ε, in Step 7a", above=0)
    objective_tol: float = option(1e-16, "ε̄", at_least=0)
    max_rejections: int = option(5, "j̄", at_least=0)
    max_iterations: int = option(1000, "the limit on i (not in the report)", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.poor_ratio >= self.good_ratio:
            raise ValueError("Option poor_ratio must be below good_ratio.")
        if self.radius > self.max_radius:
            raise ValueError("Option radius must be at most max_radius.")


def trust_region(run: Run, options: TrustRegionOptions, schubert: bool) -> None:
    """Algorithm 1, with a new Jacobian at each point or with Schubert's update."""
    system, jacobian = run.system, Jacobian(run.system, needs_matrix=True)
    radius, k, j, inner = options.radius, 1, 0, 0
    events: list[str] = []
    while run.continues(math.sqrt(2 * options.objective_tol), options.max_iterations):  # Step 2
        here = run.point
        if k == 1:  # Step 3
            model = Model(_on_pattern(jacobian.matrix(here), system.pattern), options, system.precondition)
            events.append("jacobian")
        omega = min(math.sqrt(here.norm), 1 / (run.k + 1), options.omega)  # Step 4
        step = model.step(here.f, radius, omega)
        inner, events = inner + step.iterations, events + step.events
        trial = system.at(here.x + step.s)  # Step 5
        predicted = norm(model.A @ step.s + here.f) - here.norm
        rho = (trial.norm - here.norm) / predicted if predicted < 0 else -math.inf
        used = radius
        if rho >= options.poor_ratio:
            if rho > options.good_ratio and step.on_boundary:
                radius = min(options.grow * radius, options.max_radius)
            k = 0 if schubert else 1  # Step 6
            if schubert:
                model = Model(
                    schubert_update(model.A, step.s, trial.f - here.f), options, system.precondition
                )
        elif k == 0 and step.on_boundary and radius < options.restart_tol * here.norm:  # Step 7a
            k = 1
            continue
        else:
            radius = options.shrink * (norm(step.s) or radius)
            if rho > 0:  # Step 7b
                k = 1
            elif j < options.max_rejections:  # Step 7c; a step off F's domain does not count against j̄
                j, k = j + (trial.norm < math.inf or radius < 1e-16 * options.radius), k + 1
                events.append("rejected")
                continue
            else:
                raise Stop(Status.TRUST_REGION_FAILED, f"{j + 1} trial steps in a row did not lower ‖F‖.")
        record = {"reductions": events.count("rejected"), "events": tuple(events)}
        run.advance(trial, radius=used, forcing_term=omega, inner_iterations=inner, **record)
        j, inner, events = 0, 0, []


def schubert_update(A: Matrix, s: Vector, y: Vector) -> Matrix:
    """Return the matrix nearest to A that has its pattern and meets the secant equation A s = y."""
    rows, on_pattern = entry_rows(A), s[A.indices]
    squares = np.bincount(rows, on_pattern**2, minlength=s.size)
    gain = np.divide(y - A @ s, squares, out=np.zeros(s.size), where=squares > 0)
    return sp.csr_array((A.data + gain[rows] * on_pattern, A.indices, A.indptr), shape=A.shape)


@dataclass
class TrialStep:
    """A step within the trust region."""

    s: Vector
    on_boundary: bool
    iterations: int = 0
    events: list[str] = field(default_factory=list)


class Model:
    """The linear model A s + f, with its preconditioner C: ILU(0), the exact LU, the user's, or none."""

    def __init__(self, A: Matrix, options: TrustRegionOptions, precondition: Operator | None = None):
        self.A, self._options, self.inverse = A, options, precondition
        solver = options.linear_solver
        if precondition is not None and solver not in ("cgs", "gmres"):
            raise ValueError("To use your preconditioner, set the option linear_solver to 'cgs' or 'gmres'.")
        if solver.endswith("ilu"):
            from .._parts.ilu import IncompleteLU

            self.inverse = IncompleteLU(A)
        elif solver in ("direct", "umfpack"):
            try:
                self.inverse = direct.superlu(A) if solver == "direct" else direct.umfpack(A)
            except Stop:  # singular: plain GMRES still finds a step that lowers the model
                self.inverse = None

    def step(self, f: Vector, radius: float, omega: float) -> TrialStep:
        """Rule 2: take s = −C⁻¹f, cut to the radius, if it is accurate enough. Otherwise use Rule 1."""
        if self.inverse is not None:
            s = -self.inverse(f)
            if norm(self.A @ s + f) <= omega * norm(f):
                return TrialStep(s * min(1.0, radius / norm(s)), norm(s) >= radius, events=["rule 2"])
        return self.follow_path(f, radius, omega)

    def follow_path(self, f: Vector, radius: float, omega: float) -> TrialStep:
        """Rule 1: follow the Krylov iterates until they are accurate enough or cross the boundary."""
        options, inside = self._options, np.zeros_like(f)

        def crosses(s: Vector) -> bool:
            nonlocal inside
            if norm(s) < radius:
                inside = s
            return inside is not s

        tol, limit, C = omega * norm(f), options.max_inner or f.size, self.inverse
        if options.linear_solver.startswith("cgs"):
            printed, normal = options.cgs_signs == "printed", options.smoothing == "normal-equations"
            linear = smoothed_cgs(
                self.A.dot, -f, tol, limit, C, stop=crosses, printed_signs=printed, normal_equations=normal
            )
        else:
            restart = options.restart or (30 if C is None else 10)
            linear = gmres(self.A.dot, -f, tol, restart, limit, C, stop=crosses)
        events = ["rule 1", "breakdown"] if linear.breakdown else ["rule 1"]
        if linear.breakdown and not linear.x.any():  # no progress at all: take the Cauchy step instead
            g = self.A.T @ f
            if (curvature := norm(self.A @ g)) > 0:
                linear.x = -np.square(norm(g) / curvature) * g
        outside = norm(linear.x) >= radius
        s = _crossing(inside, linear.x, radius) if outside else linear.x
        return TrialStep(s, outside, linear.iterations, events)


def _crossing(inside: Vector, outside: Vector, radius: float) -> Vector:
    """Return the point of norm `radius` on the segment between the two."""
    if norm(outside) == math.inf:
        return inside
    direction = (outside - inside) / norm(outside - inside)
    along = float(inside @ direction)
    return inside + (math.sqrt(max(along**2 + radius**2 - norm(inside) ** 2, 0.0)) - along) * direction


def _on_pattern(J: Matrix, pattern: Matrix | None) -> Matrix:
    """Store J as CSR with its zeros kept, since ILU(0) and the update work on the stored entries."""
    if isinstance(J, LinearOperator):
        raise ValueError("The trust-region methods need jac to return a matrix, not a LinearOperator.")
    if sp.issparse(J) and (pattern is None or J.nnz == pattern.nnz):
        return J
    pattern = sp.csr_array(np.ones(J.shape, dtype=bool)) if pattern is None else pattern
    return sp.csr_array((J[entry_rows(pattern), pattern.indices], pattern.indices, pattern.indptr), J.shape)
