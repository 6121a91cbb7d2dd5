"""The vector source, the sensor and the error sink."""

import numpy as np
import pytest
import scipy.fft
from gnuradio import blocks, gr

import blindeq.blocks
from support import companion
from support.flowgraph import run_flowgraph
from support.vectors import collect, complex_normal, error, source_of

A = complex_normal(0, 64, 8)
X = complex_normal(1, 200, 8)


def drawn(source, most_items=1000):
    top = gr.top_block()
    _, rows = collect(top, source)
    source.set_max_noutput_items(most_items)
    run_flowgraph(top)
    return rows()


def vectors(**keywords):
    return drawn(blindeq.blocks.random_vector_source(16, num_vectors=1000, **keywords))


def measured(sensor, x=X, most_items=1000):
    top = gr.top_block()
    top.connect(source_of(x), sensor)
    _, rows = collect(top, sensor, dtype=np.float32)
    sensor.set_max_noutput_items(most_items)
    run_flowgraph(top)
    return rows()


def scored(sink, estimates, truths):
    top = gr.top_block()
    top.connect(source_of(estimates), sink)
    top.connect(source_of(truths), (sink, 1))
    outputs = [collect(top, sink, 0, np.float32), collect(top, sink, 1), collect(top, sink, 2)]
    run_flowgraph(top)
    return [rows() for _, rows in outputs]


def test_gaussian_vectors_are_white_circular_and_of_unit_power():
    x = vectors()
    assert x.shape == (1000, 16)
    assert np.mean(abs(x) ** 2) == pytest.approx(1, abs=0.05)
    assert abs(np.mean(x**2)) < 0.05
    assert abs(np.mean(x[1:] * x[:-1].conj())) < 0.05


def test_sparse_vectors_move_their_support_unless_correlated():
    fresh, drifting = vectors(sparsity=3, real=True), vectors(sparsity=3, correlation=0.8)
    assert set(np.count_nonzero(fresh, axis=1)) == {3}
    assert fresh.any(axis=0).all()
    assert not fresh.imag.any()
    assert drifting.any(axis=0).sum() == 3
    correlation = np.vdot(drifting[1:], drifting[:-1]) / np.vdot(drifting, drifting)
    assert correlation == pytest.approx(0.8, abs=0.05)


def test_vectors_can_be_sparse_in_a_dictionary():
    codes = scipy.fft.dct(vectors(sparsity=2, dictionary="cosine"), norm="ortho")
    assert set(np.sum(abs(codes) > 1e-5, axis=1)) == {2}
    atoms = complex_normal(2, 16, 3)
    assert np.linalg.matrix_rank(vectors(dictionary=atoms), tol=1e-3) == 3


def test_a_seed_gives_one_stream_however_it_is_chunked():
    def source(seed):
        return blindeq.blocks.random_vector_source(8, sparsity=2, num_vectors=50, seed=seed)

    np.testing.assert_array_equal(drawn(source(1), 3), drawn(source(1)))
    assert not np.array_equal(drawn(source(1)), drawn(source(2)))
    noisy = [measured(blindeq.blocks.phaseless_sensor(A, snr_db=0), X, most) for most in (3, 99)]
    np.testing.assert_allclose(*noisy, rtol=1e-6)


def test_the_sources_setters_ignore_bad_values():
    source = blindeq.blocks.random_vector_source(8, num_vectors=5)
    for sparsity, correlation in ((2, 1), (9, 1.5)):
        source.set_sparsity(sparsity)
        source.set_correlation(correlation)
    x = drawn(source)
    assert np.count_nonzero(x[0]) == 2
    assert (x == x[0]).all()


@pytest.mark.parametrize(("measurement", "exponent"), [("intensities", 2), ("magnitudes", 1)])
def test_the_sensor_measures_at_the_snr_asked_for(measurement, exponent):
    clean = abs(X @ A.T) ** exponent
    sensor = blindeq.blocks.phaseless_sensor(A, measurement=measurement)
    np.testing.assert_allclose(measured(sensor), clean, rtol=1e-4)
    sensor = blindeq.blocks.phaseless_sensor(A, measurement=measurement)
    sensor.set_snr_db(20)
    sensor.set_snr_db("loud")
    assert np.sum((measured(sensor) - clean) ** 2) / np.sum(clean**2) == pytest.approx(0.01, 0.1)


def test_noise_in_the_field_adds_its_power():
    powers = measured(blindeq.blocks.phaseless_sensor(A, snr_db=0, noise="field"))
    assert powers.min() >= 0
    assert powers.mean() / np.mean(abs(X @ A.T) ** 2) == pytest.approx(2, 0.05)


def test_a_bad_vector_spoils_only_its_own_frame():
    x = X[:3].copy()
    x[1, 0] = np.nan
    frames = measured(blindeq.blocks.phaseless_sensor(A, snr_db=20), x)
    assert np.isfinite(frames).all(axis=1).tolist() == [True, False, True]


def test_the_sink_scores_up_to_a_global_phase():
    estimates = 1j * X[:5] + np.array([0, 0, 0.1, 1, np.nan])[:, None] * X[5:10]
    sink = blindeq.blocks.recovery_error_sink(8, history_length=3)
    decibels, aligned, truths = scored(sink, estimates, X[:7])
    expected = [error(estimates[n], X[n]) for n in (2, 3)]
    np.testing.assert_allclose(sink.error_history(), [*expected, np.nan], rtol=1e-4)
    np.testing.assert_allclose(decibels[2:4, 0], 10 * np.log10(expected), atol=1e-3)
    np.testing.assert_allclose(aligned[:2], X[:2], atol=1e-5)
    np.testing.assert_allclose(truths, X[:5], atol=1e-6)
    assert (sink.frames(), sink.success_rate()) == (5, 0.4)
    assert sink.mean_error() == pytest.approx(sum(expected) / 4, 1e-4)
    sink.reset()
    assert sink.frames() == 0
    assert np.isnan(sink.error())


def test_the_sink_allows_for_an_images_shift_and_reversal():
    twin = np.roll(np.flip(X[0].reshape(2, 4)).conj(), (1, 1), (0, 1)).reshape(1, 8)
    sink = blindeq.blocks.recovery_error_sink(8, ambiguity="fourier", signal_shape=(2, 4))
    scored(sink, twin, X[:1])
    assert sink.error() < 1e-10


@pytest.mark.parametrize("with_output", [False, True])
@pytest.mark.parametrize("endless_port", [0, 1])
def test_the_sink_ends_with_the_shorter_stream(endless_port, with_output):
    sink, top = blindeq.blocks.recovery_error_sink(8), gr.top_block()
    for port in (0, 1):
        top.connect(source_of(X, repeat=port == endless_port), (sink, port))
    if with_output:
        top.connect(sink, blocks.null_sink(4))
    run_flowgraph(top)
    assert (sink.frames(), sink.success_rate()) == (200, 1.0)


@pytest.mark.parametrize(
    ("name", "parameter", "text"),
    [
        ("random_vector_source", "num_unknowns", "0"),
        ("random_vector_source", "sparsity", "65"),
        ("random_vector_source", "correlation", "1.5"),
        ("random_vector_source", "dictionary", "numpy.eye(3)"),
        ("random_vector_source", "num_vectors", "-1"),
        ("phaseless_sensor", "snr_db", "float('nan')"),
        ("phaseless_sensor", "seed", "-1"),
        ("recovery_error_sink", "signal_shape", "(3, 3)"),
        ("recovery_error_sink", "threshold", "-1"),
    ],
)
def test_bad_parameters_are_refused(name, parameter, text):
    companion.assert_refused(name, parameter, text)
