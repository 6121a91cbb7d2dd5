import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from blindeq import read_recording
from blindeq.recordings import RecordingWarning
from support.recordings import coarse_signal, encoded, save

SIGNAL = coarse_signal()
PAIRS = SIGNAL.view(np.float32).reshape(-1, 2)


def saved(folder, array):
    np.save(folder / "take.npy", array)
    return folder / "take.npy"


@pytest.mark.parametrize(
    "array",
    [
        SIGNAL,
        SIGNAL.astype(">c16"),
        SIGNAL[:, None],
        SIGNAL[None, :],
        PAIRS.astype(np.float16),
        PAIRS.T,
        np.ascontiguousarray(PAIRS.T),
        np.asfortranarray(PAIRS),
        np.frombuffer(encoded(SIGNAL, "<i2"), [("re", "<i2"), ("im", "<i2")]),
    ],
)
def test_every_layout_gives_the_same_signal(tmp_path, array):
    assert_array_equal(read_recording(saved(tmp_path, array)).samples, SIGNAL)


@given(st.integers(2, 5), st.sampled_from("CF"), st.booleans())
def test_channels_lie_along_the_short_side(tmp_path, channels, order, transposed):
    table = np.stack([coarse_signal(seed=seed) for seed in range(channels)], axis=1)
    path = saved(tmp_path, np.array(table.T if transposed else table, order=order))
    assert_array_equal(read_recording(path, channel=1).samples[5:], table[5:, 1])


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros((3, 3, 3)), "shape"),
        (np.zeros((100, 100)), "shape"),
        (np.zeros((0, 2)), "no samples"),
        (np.array([{}, {}]), "object"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, cause):
    with pytest.raises(ValueError, match=cause):
        read_recording(saved(tmp_path, array))


def test_a_cut_file(tmp_path):
    path = saved(tmp_path, SIGNAL)
    with pytest.warns(RecordingWarning, match="299 of 300"):
        assert_array_equal(read_recording(save(path, path.read_bytes()[:-3])).samples, SIGNAL[:-1])
    with pytest.raises(ValueError, match="not a readable"):
        read_recording(save(path, path.read_bytes()[:30]))
