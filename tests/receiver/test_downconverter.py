import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from blindeq.receiver.downconverter import Downconverter
from support.captures import noise


def tone(frequency, times):
    return np.exp(2j * np.pi * frequency * times).astype(np.complex64)


def resampled(chunks, step):
    downconverter = Downconverter(2 * step, 2, rolloff=0.6, carrier=0.0)
    return np.concatenate([*map(downconverter.process, chunks), downconverter.finish()])


@pytest.mark.parametrize("step", [0.7, 1.5, 2.5079, 4, 20.06, 1000.3])
def test_a_tone_in_the_band_comes_out_with_no_delay(step):
    frequency = 0.37 / max(step, 1)
    result = resampled([tone(frequency, np.arange(int(300 * step) + 1))], step)
    assert result.size == int((int(300 * step) + 1) / step)
    assert_allclose(result[30:270], tone(frequency, step * np.arange(30, 270)), atol=3e-3)


@pytest.mark.parametrize("step", [1.7, 4, 20.06])
def test_nothing_outside_the_band_aliases_into_it(step):
    for frequency in np.linspace(0.63 / step, 0.5, 40):
        result = resampled([tone(frequency, np.arange(int(100 * step)))], step)
        assert np.abs(result[30:70]).max() < 2e-3


@settings(max_examples=30)
@given(st.floats(0.6, 30), st.lists(st.integers(0, 3000), max_size=6))
def test_chunking_changes_nothing(step, cuts):
    signal = noise(3000, 1).astype(np.complex64)
    chunks = np.split(signal, sorted(cuts))
    assert_allclose(resampled(chunks, step), resampled([signal], step), atol=1e-5)


@given(st.integers(3, 40), st.integers(0, 500))
def test_a_whole_ratio_gives_every_whole_symbol(sps, count):
    assert resampled([np.ones(count, np.complex64)], sps / 2).size // 2 == count // sps
