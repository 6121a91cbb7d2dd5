"""Every Companion definition, held against its block."""

import ast
import inspect
import re
import runpy

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core import Constants, schema_checker

import blindeq.blocks
from blindeq.link.modulations import MODULATIONS
from support import companion
from support.data import ROOT

FILES = {
    file.name.removeprefix("blindeq_").removesuffix(".block.yml"): file
    for file in sorted(companion.DEFINITIONS.glob("*.block.yml"))
}
CATEGORIES = ("Equalizers", "Simulation", "Measurement", "Phase Retrieval", "Recordings")

every_block = pytest.mark.parametrize("name", FILES)


def definition(name):
    return yaml.safe_load(FILES[name].read_text(encoding="utf-8"))


def parameter_ids(name):
    return [parameter["id"] for parameter in definition(name).get("parameters", [])]


def constructor_parameters(name):
    return inspect.signature(getattr(blindeq.blocks, name)).parameters


def passed_keywords(block):
    """Return the code that `make` passes for each keyword."""
    call = ast.parse(block.templates.render("make"), mode="eval").body
    assert ast.unparse(call.func) == f"blindeq.blocks.{block.key.removeprefix('blindeq_')}"
    assert not call.args, "make should pass keywords only"
    return {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}


@pytest.fixture
def required(name, tmp_path):
    return companion.required_files(name, tmp_path)


def test_every_block_has_a_definition():
    modules = (ROOT / "python" / "blindeq" / "blocks").glob("[!_]*.py")
    assert {module.stem for module in modules} == set(FILES)


@every_block
def test_definition_follows_companions_schema(name):
    checker = schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(definition(name))
    assert [str(message) for message in checker.messages] == []
    assert definition(name)["id"] == f"blindeq_{name}"
    assert definition(name)["category"] in [f"[Blind Equalizer]/{each}" for each in CATEGORIES]


@every_block
def test_help_covers_ports_and_parameters(name):
    text = definition(name)["documentation"].lower()
    for section in ("inputs", "outputs", "parameters"):
        if definition(name).get(section):
            assert section.removesuffix("s") in text
    assert getattr(blindeq.blocks, name).__doc__


@every_block
def test_each_parameter_reaches_the_keyword_of_its_name(name):
    assert sorted(parameter_ids(name)) == sorted(constructor_parameters(name))
    make = definition(name)["templates"]["make"]
    for key in parameter_ids(name):
        assert re.search(rf"\b{key}=[^=]*?\$\{{[^}}]*\b{key}\b", make), f"make does not pass {key}"


@every_block
def test_defaults_are_the_constructors(name, required):
    block = companion.place(name, **required)
    assert companion.errors(block) == []
    passed = passed_keywords(block)
    for key, parameter in constructor_parameters(name).items():
        if parameter.default is not inspect.Parameter.empty:
            value = companion.evaluate(block, passed[key])
            np.testing.assert_equal(value, parameter.default, err_msg=key)


# What else has to be set for a choice to mean something.
NEEDS = {("constellation", "'oqpsk'"): {"sps": "2"}}


@every_block
def test_every_choice_is_accepted_by_companion_and_can_be_made(name, tmp_path):
    for parameter in definition(name).get("parameters", []):
        for option in parameter.get("options", []):
            choice = {parameter["id"]: option} | NEEDS.get((parameter["id"], option), {})
            choice = {key: text for key, text in choice.items() if key in parameter_ids(name)}
            files = companion.required_files(name, tmp_path, choice)
            block = companion.place(name, **files, **choice)
            assert companion.errors(block) == [], choice
            companion.construct(block)


@every_block
def test_the_modulations_are_those_of_the_table(name):
    rewritten = runpy.run_path(companion.DEFINITIONS / "write_modulations.py")["rewritten"]
    text = FILES[name].read_text(encoding="utf-8")
    assert rewritten(text) == text, "run grc/write_modulations.py"
    for parameter in definition(name).get("parameters", []):
        if parameter["id"] == "constellation":
            assert set(map(ast.literal_eval, parameter["options"])) - {"cm"} == set(MODULATIONS)


@every_block
def test_callbacks_and_setters_agree(name, required):
    block = companion.place(name, **required)
    made = companion.construct(block)
    callbacks = block.templates.render("callbacks")
    for callback in callbacks:
        companion.evaluate(block, f"made.{callback}", made=made)
    called = {callback.partition("(")[0] for callback in callbacks}
    setters = {f"set_{key}" for key in parameter_ids(name)} & set(vars(type(made)))
    assert setters <= called


def check_stream_ports(ports, signature):
    streams = [port for port in ports if port.domain == "stream"]
    assert sum(not port.optional for port in streams) == signature.min_streams()
    assert len(streams) == signature.max_streams()
    for index, port in enumerate(streams):
        size = Constants.TYPE_TO_SIZEOF[port.dtype] * port.vlen
        assert size == signature.sizeof_stream_item(index), port.name


@every_block
def test_ports_agree(name, required):
    block = companion.place(name, **required)
    made = companion.construct(block)
    check_stream_ports(block.active_sinks, made.input_signature())
    check_stream_ports(block.active_sources, made.output_signature())

    for ports, listed, is_hierarchical in (
        (block.sinks, made.message_ports_in(), "message_port_is_hier_in"),
        (block.sources, made.message_ports_out(), "message_port_is_hier_out"),
    ):
        drawn = {port.key for port in ports if port.domain == "message"}
        if isinstance(made, gr.hier_block2):
            # GNU Radio does not list a hierarchical block's ports, but tells if it has one.
            assert all(getattr(made, is_hierarchical)(pmt.intern(key)) for key in drawn)
        else:
            assert drawn == set(pmt.to_python(listed)) - {"system"}
