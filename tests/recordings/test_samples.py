import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from blindeq import read_recording
from support.recordings import chunk, coarse_signal, encoded, format_chunk, riff, save, save_sigmf

SIGNAL = coarse_signal()


@pytest.fixture
def samples(tmp_path):
    return read_recording(save(tmp_path / "take.cs16", encoded(SIGNAL, "<i2"))).samples


@given(st.slices(len(SIGNAL)) | st.integers(-300, 299) | st.lists(st.integers(0, 299), min_size=1))
def test_indexing_is_that_of_an_array(samples, key):
    assert_array_equal(samples[key], SIGNAL[key])


def test_it_serves_where_an_array_does(samples):
    assert (samples.shape, samples.size, samples.ndim) == ((300,), 300, 1)
    assert_array_equal(2 * samples - samples.conj(), 2 * SIGNAL - SIGNAL.conj())
    assert_array_equal(samples.real, SIGNAL.real)
    assert_array_equal(list(samples), SIGNAL)
    assert np.mean(abs(samples)) == np.mean(abs(SIGNAL))
    assert_allclose(scipy.signal.lfilter([1, 1], 1, samples), np.convolve(SIGNAL, [1, 1])[:-1])
    assert_array_equal(pickle.loads(pickle.dumps(samples)), SIGNAL)
    with pytest.raises(IndexError):
        samples[300]


def test_changes_are_refused_and_not_lost(samples):
    with pytest.raises(ValueError, match="read-only"):
        samples[0] = 1
    with pytest.raises(ValueError, match="read-only"):
        samples *= 2


def test_a_file_that_shrinks_is_an_error(samples, tmp_path):
    save(tmp_path / "take.cs16", bytes(8))
    with pytest.raises(OSError, match="shorter"):
        samples[:]


@pytest.mark.parametrize("name", ["take.cs16", "take.wav", "take.sigmf-data", "take.npy"])
@pytest.mark.filterwarnings("ignore::blindeq.recordings.RecordingWarning")
def test_ten_gigabytes_open_in_a_few_megabytes(tmp_path, name):
    save_sigmf(tmp_path, b"", "ci16_le")
    with (tmp_path / name).open("wb") as stream:
        if name == "take.wav":
            stream.write(riff(format_chunk(), chunk(b"data", b"")))
        if name == "take.npy":
            header = {"descr": "<i2", "fortran_order": False, "shape": (2_500_000_000, 2)}
            np.lib.format.write_array_header_1_0(stream, header)
        stream.seek(10**10 - 4 * len(SIGNAL), 1)
        stream.write(encoded(SIGNAL, "<i2"))
    tracemalloc.start()
    try:
        samples = read_recording(tmp_path / name).samples
        end, sparse, first = samples[-300:], samples[:: 10**8], next(samples.chunks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(end, SIGNAL)
    assert (len(samples), len(sparse), first.any()) == (2_500_000_000, 25, False)
    assert peak < 8e6
