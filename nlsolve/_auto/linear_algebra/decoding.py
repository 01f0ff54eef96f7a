"""Naming a row's columns from how it responded when whole classes of columns, j mod p, were moved.

A column that has its class to itself gives the row the very same value, bit for bit, whatever the period.
So equal values link a column's residues, and the Chinese remainder theorem names it. The other columns lie
in responses that are left unexplained at every period, and a sieve finds them, with a few false ones.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..._core.vectors import Indices, Mask, Matrix, Vector

FALSE_IN_ALL = 0.02  # the share of false entries that is accepted in the pattern
FALSE_IN_A_ROW = 0.3  # and in one row, beside the widest, which sets the cost of a Jacobian
COMMON = 32  # rows that must respond alike to be decoded as one: a few may do so by chance
CHUNK = 400_000  # rows times classes that are decoded at once: the first lot shows if it is too early


@dataclass(frozen=True)
class Responses:
    """What one period showed. Entry (i, (j − i) mod p) is a hash of row i's value when j's class moved."""

    period: int
    hashes: Matrix
    stencils: Indices  # a number for each row, equal for rows that respond at the same offsets
    totals: Indices  # the sum of each row's hashes

    @classmethod
    def gather(cls, n: int, period: int, rows: Sequence[Indices], values: Sequence[Vector]) -> "Responses":
        """Collect, for each class, the rows that changed and their new values."""
        row, bits = np.concatenate(rows), np.concatenate(values).view(np.uint32)
        offset = np.repeat(np.arange(len(rows), dtype=np.int32), [part.size for part in rows])
        offset -= (np.arange(n, dtype=np.int32) % period).take(row)
        offset += (offset < 0) * np.int32(period)
        hashes = sp.csr_array((bits[::2] ^ bits[1::2], (row, offset)), shape=(n, period))
        labels = np.random.default_rng(period).integers(2**48, size=period)
        stencils = sp.csr_array(
            (labels.take(hashes.indices), hashes.indices, hashes.indptr), shape=(n, period)
        )
        ones = np.ones(period, dtype=np.uint32)
        return cls(period, hashes, stencils @ ones, hashes @ ones)

    def widths(self) -> Vector:
        """Estimate each row's entries from its responses, as if its columns fell into classes at random."""
        counts: Vector = np.diff(self.hashes.indptr).astype(float)
        if self.period >= counts.size:
            return counts
        with np.errstate(divide="ignore"):
            return -self.period * np.log1p(-counts / self.period)


def decode(rounds: list[Responses], dense: Mask) -> Matrix | None:
    """Return a pattern that holds every entry seen, with the `dense` rows full; None if it is too early."""
    n, last = dense.size, rounds[-1]
    if last.period < n and math.prod(seen.period for seen in rounds) < 2 * n:  # j − i lies between ±n
        return None
    examples, stencil, repeats = _stencils(rounds, dense)
    counts = np.diff(last.hashes.indptr)[examples] * ~dense[examples]
    chunks = math.ceil(examples.size * sum(seen.period for seen in rounds) / CHUNK)
    pieces = []
    for chunk in np.array_split(np.arange(examples.size), chunks):
        found = _Rows(rounds, examples[chunk], dense[examples[chunk]])
        false = found.false_entries()
        too_many = false @ repeats[chunk] > FALSE_IN_ALL * (counts[chunk] @ repeats[chunk])
        if too_many or false.max() > 1 + FALSE_IN_A_ROW * counts.max():
            return None
        pieces.append(found.columns())
    # A row's columns are those of the example of its stencil, shifted.
    entries = sp.vstack(pieces, format="csr")[stencil].tocoo()
    column = entries.col + (np.arange(n) - examples[stencil]).astype(np.int32).take(entries.row)
    inside = (column >= 0) & (column < n)
    pattern = sp.csr_array((entries.data[inside], (entries.row[inside], column[inside])), shape=(n, n))
    if dense.any():
        pattern += sp.csr_array(dense[:, None]) @ sp.csr_array(np.ones((1, n), dtype=bool))
    return pattern.sorted_indices()


def _stencils(rounds: list[Responses], dense: Mask) -> tuple[Indices, Indices, Indices]:
    """Sort rows by their offsets. Return a row of each sort, each row's sort, and their sizes."""
    rows = np.arange(dense.size)
    # A column can hide behind others at every period, but then it changes which periods give equal values.
    agreements = np.zeros(dense.size, dtype=np.int64)
    for bit, (one, other) in enumerate(itertools.combinations(rounds, 2)):
        agreements += (one.totals == other.totals) * (1 << bit % 48)
    signature = agreements + sum(seen.stencils for seen in rounds)
    signature = np.where((agreements > 0) & ~dense, signature, -1 - rows)
    _, first, sort, size = np.unique(signature, return_index=True, return_inverse=True, return_counts=True)
    example = np.where(size[sort] >= COMMON, first[sort], rows)
    is_example = example == rows
    stencil = (np.cumsum(is_example) - 1)[example]
    return rows[is_example], stencil, np.bincount(stencil)


class _Rows:
    """Some rows' responses: the columns that equal values name, and the responses that stay open."""

    def __init__(self, rounds: list[Responses], rows: Indices, skipped: Mask) -> None:
        self._n, self._count = rounds[0].hashes.shape[0], rows.size
        self._periods = [seen.period for seen in rounds]
        owners, residues, keys = [], [], []
        for seen in rounds:
            cells = seen.hashes[rows].tocoo()
            kept = ~skipped[cells.row]
            owners.append(cells.row[kept].astype(np.int64))
            residues.append((cells.col[kept] + rows[owners[-1]]) % seen.period)
            keys.append(owners[-1] << 32 | cells.data[kept])
        distinct, group = np.unique(np.concatenate(keys), return_inverse=True)
        groups = np.split(group, np.cumsum([part.size for part in keys])[:-1])
        column, named = self._name(distinct.size, groups, residues)
        owner = distinct >> 32

        self._open = []  # for each period, a table of rows by residues
        for period, cell_owner, residue in zip(self._periods, owners, residues):
            table = np.zeros((rows.size, period), dtype=bool)
            table[cell_owner, residue] = True
            named &= table[owner, column % period]  # else the values were equal by chance
            self._open.append(table)
        for table, cell_owner, residue, group in zip(self._open, owners, residues, groups):
            table[cell_owner, residue] = ~named[group]
        self._named = owner[named], column[named]

    def _name(
        self, count: int, groups: Sequence[Indices], residues: Sequence[Indices]
    ) -> tuple[Indices, Mask]:
        """Return the column that each group of equal values points to, and whether it is certain."""
        column, modulus = np.zeros(count, dtype=np.int64), np.ones(count, dtype=np.int64)
        consistent = np.ones(count, dtype=bool)
        for period, group, residue in zip(self._periods, groups, residues):
            inverses = np.array([0, *(pow(k, -1, period) for k in range(1, period))])
            known, step = column[group], modulus[group]
            unsettled = step < self._n
            column[group] = known + unsettled * step * ((residue - known) * inverses[step % period] % period)
            modulus[group] = np.where(unsettled, step * period, step)
            consistent[group[column[group] % period != residue]] = False
        return column, consistent & (modulus >= self._n) & (column < self._n)

    def false_entries(self) -> Vector:
        """Estimate how many columns of each row would pass the sieve by chance."""
        counts = np.array([table.sum(axis=1) for table in self._open])
        if self._periods[-1] >= self._n:
            return np.zeros(self._count)
        chance: Vector = self._n * (counts / np.array(self._periods)[:, None]).prod(axis=0)
        return chance

    def columns(self) -> Matrix:
        """Return the named columns, and those whose response is open at every period."""
        owner = np.flatnonzero(np.all([table.any(axis=1) for table in self._open], axis=0))
        column, modulus = np.zeros(owner.size, dtype=np.int64), 1
        for period, table in zip(self._periods[::-1], self._open[::-1]):  # the most telling first
            if modulus >= self._n:
                keep = table[owner, column % period]
            else:  # combine each candidate with each open residue
                pairs = sp.csr_array(table)[owner].tocoo()
                owner, column = owner[pairs.row], column[pairs.row]
                column += modulus * ((pairs.col - column) % period * pow(modulus, -1, period) % period)
                keep, modulus = column < self._n, modulus * period
            owner, column = owner[keep], column[keep]
        places = tuple(np.concatenate(pair).astype(np.int32) for pair in zip(self._named, (owner, column)))
        return sp.csr_array((np.ones(places[0].size, dtype=bool), places), shape=(self._count, self._n))
