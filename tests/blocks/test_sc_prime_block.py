import re

import numpy as np
import pytest
import scipy.fft
from gnuradio import gr

import blindeq.blocks
from support import companion
from support.examples import compile_example, run_program
from support.flowgraph import run_flowgraph
from support.vectors import complex_normal, error, estimates_of

A = complex_normal(0, 28, 32)


def smooth_signals(count):
    """Each is a strong mean plus one cosine, as an image patch might be."""
    codes = np.zeros((count, 32), complex)
    codes[:, 0] = 3
    codes[np.arange(count), 1 + np.arange(count) % 31] = complex_normal(1, count) / 2
    return scipy.fft.idct(codes, norm="ortho")


def test_fewer_measurements_than_unknowns_with_bad_frames_and_a_part_batch():
    truths = smooth_signals(100)
    frames = abs(truths @ A.T)
    frames[3, 1], frames[45] = np.nan, 0
    block = blindeq.blocks.sc_prime(A, measurement="magnitudes", batch_size=40, timeout=0.2)
    result = estimates_of(block, frames, marked=85)
    errors = np.array([error(*pair) for pair in zip(result.x, truths, strict=True)])
    assert np.sum(errors < 1e-2) >= 90
    assert (result.status[3], result.status[45]) == ("bad_frame", "exact")
    assert not result.x[[3, 45]].any()
    assert sum(result.tags["converged"].values()) >= 90
    assert result.tags["mark"] == {85: True}
    gaps = abs(result.x[50:] @ A.T) - frames[50:]
    expected = np.linalg.norm(gaps, axis=1) / np.linalg.norm(frames[50:], axis=1)
    np.testing.assert_allclose(result.residuals[50:], expected, atol=1e-6)
    assert block.dictionary().shape == (32, 32)


def test_without_a_timeout_only_whole_batches_come_out():
    block = blindeq.blocks.sc_prime(A, batch_size=4, timeout=None, max_iterations=2)
    result = estimates_of(block, abs(smooth_signals(10) @ A.T) ** 2)
    assert result.status == ["iteration_limit"] * 8


def test_a_batch_of_nothing_but_bad_frames():
    result = estimates_of(blindeq.blocks.sc_prime(A, batch_size=2), np.full((2, 28), np.nan))
    assert result.status == ["bad_frame"] * 2


def test_a_batch_larger_than_the_buffers_does_not_stall_the_error_sink():
    source = blindeq.blocks.random_vector_source(
        64, sparsity=2, dictionary="cosine", num_vectors=600
    )
    sensor = blindeq.blocks.phaseless_sensor("gaussian", 128, 64)
    solver = blindeq.blocks.sc_prime("gaussian", 128, 64, batch_size=600, timeout=None)
    sink, top = blindeq.blocks.recovery_error_sink(64, threshold=1e-2), gr.top_block()
    top.connect(source, sensor, solver, sink)
    top.connect(source, (sink, 1))
    run_flowgraph(top)
    assert sink.frames() == 600
    assert sink.success_rate() > 0.9


@pytest.mark.parametrize(
    ("parameter", "text"),
    [
        ("batch_size", "0"),
        ("timeout", "-1"),
        ("dictionary", "'wavelet'"),
        ("dictionary", "numpy.eye(3)"),
        ("signal_shape", "(8, 9)"),
        ("num_atoms", "0"),
        ("coupling", "0"),
    ],
)
def test_bad_parameters_are_refused(parameter, text):
    companion.assert_refused("sc_prime", parameter, text)


def test_the_example_recovers_most_of_its_batch(tmp_path):
    printed = run_program(compile_example("sc_prime_batch", tmp_path))
    assert int(re.search(r"(\d+)% recovered", printed)[1]) >= 80
