"""Sums over the subjects who outlive each one, among subjects sorted from the latest to leave.

Subject j outlives the subjects m with j < m < until[j]. An empty ``until`` sets no limit, and the
sums are cumulative ones. Otherwise a segment tree makes them by adding alone: a difference of two
cumulative sums would lose a small risk set beside a large one.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..compiled.jit import inlined, kernel


def of_outliving(values: Floats, until: Ints) -> Floats:
    """For each subject, the sum of ``values`` (…, n) over those who outlive it."""
    if len(until):
        return _by_rows(values, until, transposed=False)
    sums = np.zeros(values.shape)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def of_outlived(values: Floats, until: Ints) -> Floats:
    """For each subject, the sum of ``values`` (…, n) over those whom it outlives."""
    if len(until):
        return _by_rows(values, until, transposed=True)
    return of_outliving(values[..., ::-1], until)[..., ::-1]


def _by_rows(values: Floats, until: Ints, transposed: bool) -> Floats:
    rows = np.array(values.reshape(-1, len(until)), dtype=float, order="C")
    _sum_rows(rows, until, transposed)
    return rows.reshape(values.shape)


@kernel
def _sum_rows(rows: Floats, until: Ints, transposed: bool) -> None:
    tree = np.empty(2 * len(until))
    for row in rows:
        if transposed:
            sum_outlived(row, until, tree)
        else:
            sum_outliving(row, until, tree)


@inlined
def sum_outliving(values: Floats, until: Ints, tree: Floats) -> None:
    """``of_outliving`` for one row, in place. ``tree`` is (2n,) scratch space."""
    n, total = len(values), 0.0
    if len(until) == 0:
        for m in range(n):
            values[m], total = total, total + values[m]
        return
    for node in range(2 * n):
        tree[node] = 0.0
    for j in range(n):
        low, high = n + j + 1, n + until[j]
        while low < high:
            if low % 2:
                tree[low] += values[j]
            if high % 2:
                tree[high - 1] += values[j]
            low, high = (low + 1) // 2, high // 2
    for node in range(2, 2 * n):
        tree[node] += tree[node // 2]
    for m in range(n):
        values[m] = tree[n + m]


@inlined
def sum_outlived(values: Floats, until: Ints, tree: Floats) -> None:
    """``of_outlived`` for one row, in place. ``tree`` is (2n,) scratch space."""
    n, total = len(values), 0.0
    if len(until) == 0:
        for j in range(n - 1, -1, -1):
            values[j], total = total, total + values[j]
        return
    for m in range(n):
        tree[n + m] = values[m]
    for node in range(n - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for j in range(n):
        values[j] = _sum_of_leaves(tree, n + j + 1, n + until[j])


@kernel
def pass_on(own: Floats, risks: Floats, outliving: Floats, until: Ints) -> Floats:
    """What each subject holds, if each hands all to those who outlive it, by their risks."""
    n = len(own)
    held, tree = own.copy(), np.zeros(2 * n)
    for j in range(n - 1, -1, -1):
        held[j] += risks[j] * _sum_of_leaves(tree, n + j + 1, n + until[j])
        node = n + j
        while node > 0 and outliving[j] > 0:
            tree[node] += held[j] / outliving[j]
            node //= 2
    return held


@inlined
def _sum_of_leaves(tree: Floats, low: int, high: int) -> float:
    total = 0.0
    while low < high:
        if low % 2:
            total += tree[low]
        if high % 2:
            total += tree[high - 1]
        low, high = (low + 1) // 2, high // 2
    return total
