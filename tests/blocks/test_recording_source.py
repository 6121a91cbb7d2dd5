import numpy as np
import pmt
import pytest
import soundfile
from gnuradio import blocks, gr
from numpy.testing import assert_array_equal

import blindeq.blocks
from support.flowgraph import run_flowgraph
from support.recordings import coarse_signal, encoded, save, save_sigmf

SIGNAL = coarse_signal(70_001)


def play(source, limit=10**6):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(source, blocks.head(gr.sizeof_gr_complex, limit), sink)
    run_flowgraph(top)
    tags = sorted((tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags())
    return np.array(sink.data()), tags


def test_it_plays_every_sample_and_tags_each_tuning(tmp_path):
    captures = [{"sample_start": 0, "frequency": 1e8}, {"sample_start": 66_000, "frequency": 2e8}]
    path = save_sigmf(tmp_path, encoded(SIGNAL, "i1"), "ci8", captures, sample_rate=1e6)
    source = blindeq.blocks.recording_source(str(path))
    samples, tags = play(source)
    assert_array_equal(samples, SIGNAL)
    assert tags == [(0, "rx_freq", 1e8), (0, "rx_rate", 1e6), (66_000, "rx_freq", 2e8)]
    assert (source.sample_rate(), source.center_frequency()) == (1e6, 1e8)


def test_it_repeats_with_its_tags(tmp_path):
    path = save(tmp_path / "take_250k.bin", encoded(SIGNAL[:1000], "u1"))
    source = blindeq.blocks.recording_source(path, "cu8", repeat=True, swap_iq=True)
    source.set_repeat("perhaps")
    samples, tags = play(source, 2500)
    assert_array_equal(samples, np.resize(1j * SIGNAL[:1000].conj(), 2500))
    assert tags == [(offset, "rx_rate", 250e3) for offset in (0, 1000, 2000)]


def test_audio_has_no_imaginary_part(tmp_path):
    soundfile.write(tmp_path / "take.wav", SIGNAL.real, 48000)
    assert_array_equal(play(blindeq.blocks.recording_source(tmp_path / "take.wav"))[0], SIGNAL.real)


def test_a_file_that_vanishes_ends_the_flowgraph(tmp_path):
    path = save(tmp_path / "take.cf32", SIGNAL.tobytes())
    source = blindeq.blocks.recording_source(path)
    path.unlink()
    assert play(source)[0].size == 0


@pytest.mark.parametrize(
    "options",
    [{"path": ""}, {"format": "mp4"}, {"repeat": "no"}, {"channel": -1}, {"header_bytes": 0.5}],
)
def test_a_bad_parameter_is_named(tmp_path, options):
    path = save(tmp_path / "take.cf32", SIGNAL.tobytes())
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        blindeq.blocks.recording_source(**{"path": path, **options})
