"""The vector instructions and the FIR kernels against NumPy, with every length of tail."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from blindeq.dsp import fir, simd
from blindeq.dsp.simd import LANES
from blindeq.equalizer.history import joined, new_history, split
from support.signals import noise

# `apply_taps` takes two vectors at a time.
COUNTS = range(4 * LANES + 2)
AT = 3  # not aligned
UNTOUCHED = 77


def values(count, seed):
    return noise(count, seed).astype(np.complex64)


def among_nans(inner):
    """A lane that is read from outside `inner` spoils any sum."""
    return np.pad(inner, (AT, 2 * LANES), constant_values=complex(np.nan, np.nan))


def among_untouched(inner):
    return np.pad(inner, (AT, 2 * LANES), constant_values=UNTOUCHED * (1 + 1j))


@numba.njit
def copy_three_ways(source, source_split, left, complex_copy, split_copy, real_copy):
    a, b = simd.load(source_split, AT, left)
    simd.store_complex(complex_copy, AT, left, a, b)
    c, d = simd.load_complex(source, AT, left)
    simd.store(split_copy, AT, left, c, d)
    e = simd.load_real(source_split[0], AT, left)
    simd.store_real(real_copy, AT, left, e)
    return (
        complex(simd.lane_sum(a), simd.lane_sum(b)),
        complex(simd.lane_sum(c), simd.lane_sum(d)),
        simd.lane_sum(e),
    )


def test_loads_and_stores_touch_only_the_lanes_that_are_left():
    for left in range(-2 * LANES, 2 * LANES + 1):
        inner = values(min(max(left, 0), LANES), 1)
        source, wanted = among_nans(inner), among_untouched(inner)
        blank = np.full_like(wanted, UNTOUCHED * (1 + 1j))
        copies = blank.copy(), split(blank), blank.real.copy()
        sums = copy_three_ways(source, split(source), left, *copies)
        assert_array_equal(copies[0], wanted)
        assert_array_equal(joined(copies[1]), wanted)
        assert_array_equal(copies[2], wanted.real)
        assert_allclose(sums, [inner.sum(), inner.sum(), inner.real.sum()], atol=1e-5)


@numba.njit
def calculate(signal, results):
    a, b = simd.load(signal, 0, LANES)
    running = simd.zeros()
    running += a
    running -= 3
    running *= b
    running /= 2
    for row, vector in enumerate(
        (
            a + b,
            a - b,
            a * b,
            a / b,
            2 - a,
            a / 4.0,
            running,
            simd.if_less(a, b, a, 5),
            simd.multiply_add(a, b, 0.5),
        )
    ):
        simd.store_real(results[row], 0, LANES, vector)


def test_arithmetic_is_that_of_float32_lane_by_lane():
    signal, results = split(values(LANES, 2)), np.empty((9, LANES), np.float32)
    a, b = signal
    a[0], a[1], a[2] = np.nan, np.inf, b[2]
    calculate(signal, results)
    exact = [a + b, a - b, a * b, a / b, 2 - a, a / 4, (a - 3) * b / 2, np.where(a < b, a, 5)]
    assert_array_equal(results[:-1], exact)
    assert_allclose(results[-1], a * b + 0.5, atol=1e-6)


@numba.njit
def gather(table, places, found):
    row, column = simd.load(places, 0, LANES)
    real, imag = simd.look_up(table, row, column)
    simd.store_complex(found, 0, LANES, real, imag)


def test_look_up_takes_the_cell_that_each_lane_falls_in():
    table, found = values(35, 3).reshape(5, 7), np.empty(LANES, np.complex64)
    places = (np.random.default_rng(4).random((2, LANES)) * [[5], [7]]).astype(np.float32)
    places[:, :2] = [[0, 4.99], [0, 6.99]]
    gather(table, places, found)
    assert_array_equal(found, table[tuple(places.astype(int))])


def test_an_array_with_gaps_is_refused():
    with pytest.raises(numba.TypingError):
        calculate(np.zeros((2, 2 * LANES), np.float32)[:, ::2], np.zeros((9, LANES), np.float32))


@pytest.mark.parametrize("columns", [1, 2, 5])
def test_split_samples_sorts_into_columns_less_their_dc(columns):
    dc = values(columns, 5)
    for count in COUNTS:
        rows = values(count * columns, 6).reshape(count, columns)
        wanted = np.concatenate([among_untouched(column) for column in (rows - dc).T])
        samples = np.full((2, wanted.size), UNTOUCHED, np.float32)
        fir.split_samples(rows.ravel(), dc, samples, AT)
        assert_array_equal(joined(samples), wanted)


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 2e15, -2e15, 1e-19, -1e-40])
def test_split_samples_counts_an_unusable_part_as_zero(bad, columns):
    given = np.array([complex(bad, 1), complex(-1, bad)], np.complex64)
    samples = np.empty((2, 2), np.float32)
    fir.split_samples(given, np.zeros(columns, np.complex64), samples, 0)
    assert_array_equal(joined(samples), [1j, -1])


def history_of(samples, num_taps, sps):
    history = new_history(num_taps, sps, samples.size // sps)
    fir.split_samples(samples, np.zeros(sps, np.complex64), history.samples, 0)
    return history


@pytest.mark.parametrize(("num_taps", "sps"), [(1, 1), (21, 1), (8, 3), (3, 64), (512, 2)])
def test_apply_taps_is_a_decimated_convolution_rounded_alike_wherever_it_starts(num_taps, sps):
    first, taps = -(-num_taps // sps), noise(num_taps, 7, 1 / num_taps)
    samples = values((first + len(COUNTS)) * sps, 8)
    history = history_of(samples, num_taps, sps)
    whole = joined(history.filtered(taps, first, len(COUNTS)))
    assert_allclose(whole, np.convolve(samples, taps)[::sps][first:][: len(COUNTS)], atol=1e-5)
    for count in COUNTS:
        skipped = len(COUNTS) - count
        wanted = among_untouched(whole[skipped:])
        output = np.full((2, wanted.size), UNTOUCHED, np.float32)
        fir.apply_taps(*history[:2], taps, first + skipped, count, output, AT)
        assert_array_equal(joined(output), wanted)


def test_sums_cover_exactly_the_samples_asked_for():
    for count in COUNTS:
        a, b = values(count, 9), values(count, 10)
        signal, other = split(among_nans(a)), split(among_nans(b)[1:])
        assert_allclose(fir.total(signal, AT, count), a.sum(), atol=1e-4)
        assert_allclose(fir.correlate(signal, AT, other, AT - 1, count), np.vdot(b, a), atol=1e-4)


def test_add_scaled_changes_exactly_the_samples_asked_for():
    for count in COUNTS:
        a, b = values(count, 11), values(count, 12)
        signal = split(among_untouched(a)[AT:])
        fir.add_scaled(signal, 0.3 - 2j, split(among_nans(b)), AT, count)
        assert_allclose(joined(signal), among_untouched(a + (0.3 - 2j) * b)[AT:], atol=1e-5)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_power_and_dispersion_at_any_scale(scale):
    for count in COUNTS[1:]:
        inner = values(count, 13) * np.float32(scale)
        powers = np.abs(inner.astype(complex)) ** 2
        power, dispersion = fir.power_and_dispersion(split(among_nans(inner)), AT, count)
        assert_allclose(power, powers.mean(), rtol=1e-5)
        assert_allclose(dispersion, powers.var() / powers.mean() ** 2, atol=1e-5)


@pytest.mark.parametrize("value", [0, np.nan, 1e30])
def test_silence_and_overflow_have_the_dispersion_of_noise(value):
    assert fir.power_and_dispersion(np.full((2, 20), value, np.float32), 0, 20)[1] == 1
