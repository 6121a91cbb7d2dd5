"""Sending frames through the phase-retrieval blocks."""

from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr

from support.flowgraph import run_flowgraph


def complex_normal(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def error(estimate, truth):
    """The relative squared error at the best global phase, by a formula of its own."""
    estimate, truth = np.asarray(estimate, complex), np.asarray(truth, complex)
    turned = estimate * np.exp(1j * np.angle(np.vdot(estimate, truth)))
    return np.sum(abs(turned - truth) ** 2) / np.sum(abs(truth) ** 2)


def worst_error(estimates, truths):
    return max(error(*pair) for pair in zip(estimates, truths, strict=True))


def source_of(items, marked=None, repeat=False):
    """Return a source of an array's rows, with a tag `mark` on the row numbered `marked`."""
    items = np.asarray(items)
    make = blocks.vector_source_c if np.iscomplexobj(items) else blocks.vector_source_f
    tags = [] if marked is None else [gr.python_to_tag((marked, pmt.intern("mark"), pmt.PMT_T))]
    return make(items.ravel().tolist(), repeat, items[0].size, tags)


def collect(top, block, port=0, dtype=np.complex64):
    """Connect a sink to an output. Return it, with a function that gives its items as rows."""
    length = block.output_signature().sizeof_stream_item(port) // np.dtype(dtype).itemsize
    sink = (blocks.vector_sink_c if dtype == np.complex64 else blocks.vector_sink_f)(length)
    top.connect((block, port), sink)
    return sink, lambda: np.array(sink.data()).reshape(-1, length)


def estimates_of(block, *inputs, marked=None, most_items=None):
    """Run a solver block, and return `x`, `residuals`, and `tags` as {key: {item: value}}."""
    top = gr.top_block()
    for port, items in enumerate(inputs):
        top.connect(source_of(items, marked if port == 0 else None), (block, port))
    sink, x = collect(top, block)
    _, residuals = collect(top, block, 1, np.float32)
    if most_items:
        block.set_max_noutput_items(most_items)
    run_flowgraph(top)
    tags = {}
    for tag in sink.tags():
        tags.setdefault(str(tag.key), {})[tag.offset] = pmt.to_python(tag.value)
    status = [tags["status"][index] for index in range(len(x()))]
    return SimpleNamespace(x=x(), residuals=residuals()[:, 0], tags=tags, status=status)
