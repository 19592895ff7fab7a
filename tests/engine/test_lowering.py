"""The kernels' short code does what Python does."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.engine.numerics.jit import kernel

SMALL = st.integers(-7, 7)
ROW = np.dtype([("count", "i8"), ("flag", "?"), ("value", "c16"), ("table", "f8", (2, 3))], align=True)
seeded = settings(derandomize=True, deadline=None, max_examples=150)


def with_compiled(function):
    inner = kernel(function)
    return function, numba.njit(lambda *arguments: inner(*arguments))


@with_compiled
def sliced(x, row, start, stop):
    part, column, weighted = x[row, start:stop], x[start:, row], 0.0
    for place, value in enumerate(part):
        weighted += (place + 1) * value
    for value in column:
        weighted += 100 * value
    x[row, -1] = x[-2, 0] + len(x[:stop])
    return weighted, len(part), part.size, len(column)


@with_compiled
def counted(start, stop, step):
    total = 0
    for i in range(start, stop, step):
        for k in range(i):
            total = 3 * total % 1009 + k
        for k in range(start, i):
            total -= k
    return total


@with_compiled
def worked_out(a, b, n):
    z = complex(a, n)
    w = (z * z - b) * a + n * z - (b - z.conjugate())
    w *= z
    return w, a**5 + b**2 - n / 4, max(a, b, n), min(n, a), a < b, n >= 2, a == n


@with_compiled
def aliased(rows, i, k):
    """The two rows may be one."""
    first, second = rows[i], rows[k]
    first.count, first.table[1, i], first.flag = 5, 1.5, True
    second.count += 2
    second.table[1][k] += 1
    second.value, second.flag = first.value * 1j + first.count, not first.flag
    rows[0] = rows[k]
    return first.count, first.table[1, i], first.flag, rows[0].value


@seeded
@given(st.integers(-4, 3), SMALL, SMALL)
def test_indices_and_slices(row, start, stop):
    arrays = np.arange(40.0).reshape(2, 4, 5) % 20
    expected, found = (run(x, row, start, stop) for run, x in zip(sliced, arrays, strict=True))
    assert found == expected
    np.testing.assert_array_equal(*arrays)


@seeded
@given(SMALL, SMALL, SMALL.filter(bool))
def test_ranges(start, stop, step):
    assert counted[1](start, stop, step) == counted[0](start, stop, step)


@seeded
@given(SMALL, SMALL, SMALL)
def test_arithmetic(a, b, n):
    assert worked_out[1](a / 2, b / 4, n) == worked_out[0](a / 2, b / 4, n)


@pytest.mark.parametrize(("i", "k"), [(0, 0), (1, 1), (1, 2), (0, -1), (-1, 2)])
def test_fields_of_rows_that_may_be_the_same(i, k):
    tables = [np.ones(3, ROW).view(np.recarray) for _ in aliased]
    expected, found = (run(rows, i, k) for run, rows in zip(aliased, tables, strict=True))
    assert found == expected
    np.testing.assert_array_equal(*tables)
