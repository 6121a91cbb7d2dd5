"""Placing blocks in GNU Radio Companion's own model of a flowgraph, with no window."""

import functools
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform

from support.data import ROOT

DEFINITIONS = ROOT / "grc"


@functools.cache
def platform():
    """Return Companion's platform with this checkout's blocks and the few stock ones it needs."""
    version_parts = gr.major_version(), gr.api_version(), gr.minor_version()
    loaded = Platform(version=gr.version(), version_parts=version_parts, prefs=gr.prefs())
    # Reading all of GNU Radio's definitions would take seconds.
    stock = [
        str(file)
        for folder in loaded.config.block_paths
        for pattern in ("options.block.yml", "variable.block.yml", "*.domain.yml")
        for file in Path(folder).glob(pattern)
    ]
    with (
        tempfile.TemporaryDirectory() as scratch,
        # Companion would replace the user's own cache, and start a process to look for docstrings.
        mock.patch.object(Constants, "CACHE_FILE", f"{scratch}/cache.json", create=True),
        mock.patch.object(loaded, "_docstring_extractor"),
    ):
        loaded.build_library([*stock, str(DEFINITIONS)])
    return loaded


def place(name, **typed):
    """Return Companion's block for `blindeq.blocks.<name>`, with text typed into its parameters."""
    flow_graph = platform().make_flow_graph()
    flow_graph.options_block.params["id"].set_value("trial")
    block = flow_graph.new_block(f"blindeq_{name}")
    assert block is not None, f"Companion could not load grc/blindeq_{name}.block.yml"
    block.params["id"].set_value("placed")
    for key, text in typed.items():
        block.params[key].set_value(text)
    flow_graph.rewrite()
    flow_graph.validate()
    return block


def errors(block):
    """Return what Companion shows in red for a placed block, apart from unconnected ports."""
    return [
        f"{element.key}: {message}" if element.is_param else message
        for element, message in block.iter_error_messages()
        if not (element.is_port and "not connected" in message)
    ]


def evaluate(block, code, **names):
    """Evaluate generated code after the block's imports, as a generated flowgraph would."""
    namespace = {"gr": gr, **names}
    exec(block.templates.render("imports"), namespace)
    return eval(code, namespace)


def construct(block):
    """Return the GNU Radio block that Companion's generated code makes."""
    return evaluate(block, block.templates.render("make"))


def assert_red(name, parameter, text, **others):
    """Check that typing `text` turns a block red, with a message that names the parameter."""
    assert errors(place(name, **others)) == []
    messages = errors(place(name, **others, **{parameter: text}))
    assert any(parameter in message for message in messages), (
        f"{parameter} = {text} should turn {name} red and be named, but gives {messages}"
    )


def assert_refused(name, parameter, text, **others):
    """Check that both Companion and the constructor refuse `text` and name the parameter."""
    assert_red(name, parameter, text, **others)
    with pytest.raises(ValueError, match=parameter):
        construct(place(name, **others, **{parameter: text}))
