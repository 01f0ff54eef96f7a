"""Finding a Jacobian's pattern from F alone, and checking a Jacobian against F.

Moving all unknowns j ≡ r (mod p) at once shows which rows hold such a column. Coprime periods then pin
each column down, by the Chinese remainder theorem, at a cost of the sum of the periods.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from .._core.system import Point, System
from .._core.vectors import Indices, Matrix, Vector, norm
from .._parts.jacobian import Differences, inward

MAX_ROW = 100  # entries in a row, above which the Jacobian counts as dense
MAX_CANDIDATES = 40_000_000
MAX_PERIODS = 10


def find_pattern(system: System) -> Matrix | None:
    """Return the pattern at a generic point near x₀, or None if it is dense or fails its check."""
    rng, n = np.random.default_rng(0), system.n
    base, step = _generic_point(system, rng)
    probes = _Probes(system, base, step, rng)
    period = next(_primes_from(max(17, round(n ** (1 / 3)))))
    while (widest := probes.take(period)) > period / 2 and period < n:
        if period > 2 * MAX_ROW or (widest == period and probes.full_rows > n / 2 and period > 40):
            return None
        period = next(_primes_from(3 * period))
    primes = _primes_from(max(period + 1, 5 * widest))
    while math.prod(probes.periods) < n or (len(probes.periods) < 4 and max(probes.periods) < n):
        probes.take(next(primes))
    pattern = probes.decode()
    while pattern is not None and pattern.nnz > probes.least_entries and len(probes.periods) < MAX_PERIODS:
        before = pattern.nnz
        probes.take(next(primes))
        pattern = probes.decode()
        if pattern is not None and pattern.nnz == before:
            break
    if pattern is None or not fits(system, base, Differences(system, pattern).matrix(base)):
        return None
    return pattern


def fits(system: System, point: Point, J: Matrix) -> bool:
    """Say whether J·v agrees, row by row, with differences of F along a random v."""
    rng = np.random.default_rng(1)
    v = rng.uniform(0.5, 1, system.n) * rng.choice([-1, 1], system.n) * np.maximum(np.abs(point.x), 1e-2)
    doubted = np.ones(system.n, dtype=bool)
    for h in system.eps ** np.array([0.4, 0.25, 0.6]):  # no one step suits every row
        moved = system.at(point.x + inward(system, point.x, h * v))
        predicted, seen = J @ (moved.x - point.x), moved.f - point.f
        allowed = 0.01 * np.abs(seen) + 1e-4 * norm(seen) / math.sqrt(system.n)
        doubted &= np.abs(predicted - seen) > allowed + 100 * system.eps * np.abs(point.f)
        if not doubted.any():
            return True
    return False


def _generic_point(system: System, rng: np.random.Generator) -> tuple[Point, Vector]:
    """Return a point where no entry vanishes by accident, and a step from it, both in F's domain."""
    x = system.start.x
    for size in (np.maximum(np.abs(x), 1.0), np.abs(x), 1e-4 * np.abs(x)):
        for sign in (rng.choice([-1, 1], x.size), 1, -1):
            step = 0.01 * sign * np.where(size > 0, size, 1e-6) * rng.uniform(0.5, 1, x.size)
            step = inward(system, x, 2 * step) / 2
            if system.bounds is not None:
                step = (np.clip(x + 2 * step, *system.bounds) - x) / 2
            base = system.at(x + step)
            if base.norm < math.inf and system.at(base.x + step).norm < math.inf:
                return base, step
    return system.start, step


def _primes_from(least: int) -> Iterator[int]:
    return (p for p in itertools.count(least) if all(p % q for q in range(2, math.isqrt(p) + 1)))


class _Probes:
    """For each period p, which rows changed when each class of columns mod p was moved."""

    def __init__(self, system: System, base: Point, step: Vector, rng: np.random.Generator) -> None:
        self._system, self._base, self._step, self._rng = system, base, step, rng
        self.periods: list[int] = []
        self._seen: list[Matrix] = []  # entry (i, (j − i) mod p) for each column j of row i
        self._counts = np.zeros(system.n, dtype=np.int64)
        self._signature = np.zeros(system.n, dtype=np.int64)  # equal for rows with the same stencil
        self.full_rows = self.least_entries = 0

    def take(self, p: int) -> int:
        """Probe with one more period. Return the most classes that any row responded to."""
        n, changed = self._system.n, []
        for r in range(min(p, n)):
            x = self._base.x.copy()
            x[r::p] += self._step[r::p]
            changed.append(np.flatnonzero(self._system.at(x).f != self._base.f).astype(np.int32))
        rows = np.concatenate(changed)
        classes = np.repeat(np.arange(len(changed), dtype=np.int32), [part.size for part in changed])
        seen = sp.csr_array((np.ones(rows.size, dtype=bool), (rows, (classes - rows) % p)), shape=(n, p))
        self.periods.append(p)
        self._seen.append(seen)
        self._signature += seen @ self._rng.integers(2**52, size=p)
        counts = np.diff(seen.indptr)
        self._counts = np.maximum(self._counts, counts)
        self.full_rows, self.least_entries = int((counts == p).sum()), int(self._counts.sum())
        return int(counts.max())

    def decode(self) -> Matrix | None:
        """Return every entry that all the probes allow, or None if there are too many."""
        n = self._system.n
        _, examples, stencil = np.unique(self._signature, return_index=True, return_inverse=True)
        needed = int(np.searchsorted(np.cumprod(np.array(self.periods, dtype=float)), 2 * n)) + 1
        each = float(max(self._counts.max(), 1)) ** min(needed, len(self.periods))
        if each > MAX_CANDIDATES or each * examples.size > 25 * MAX_CANDIDATES:
            return None
        chunks = np.array_split(examples, math.ceil(each * examples.size / 2e6))
        offsets = sp.vstack([self._offsets(chunk) for chunk in chunks], format="csr")
        if np.diff(offsets.indptr)[stencil].sum() > max(MAX_CANDIDATES, 4 * self.least_entries):
            return None
        entries = offsets[stencil].tocoo()
        columns = entries.row + entries.col - n
        inside = (columns >= 0) & (columns < n)
        return sp.csr_array((entries.data[inside], (entries.row[inside], columns[inside])), shape=(n, n))

    def _offsets(self, rows: Indices) -> Matrix:
        """Return, for each of these rows, the values of n + j − i that every period allows."""
        n, modulus = self._system.n, 1
        owner, value = np.arange(rows.size), np.zeros(rows.size, dtype=np.int64)
        for p, seen in zip(self.periods, self._seen):
            if modulus >= 2 * n:
                keep = seen[rows].toarray()[owner, (value - n) % p]
            else:  # combine each candidate with each residue seen
                pairs = seen[rows[owner]].tocoo()
                owner, value = owner[pairs.row], value[pairs.row]
                value += modulus * ((pairs.col + n - value) % p * pow(modulus, -1, p) % p)
                keep, modulus = value < 2 * n, modulus * p
            owner, value = owner[keep], value[keep]
        if modulus < 2 * n:  # an offset and its negative twin cannot be told apart, but only one is in range
            owner, value = np.r_[owner, owner], np.r_[value, value + modulus]
            owner, value = owner[value < 2 * n], value[value < 2 * n]
        return sp.csr_array((np.ones(owner.size, dtype=bool), (owner, value)), shape=(rows.size, 2 * n))
