import subprocess
import sys

EVERY_BLOCK = """
import inspect, blindeq.blocks
for name in blindeq.blocks.__all__:
    block = getattr(blindeq.blocks, name)
    if all(p.default is not p.empty for p in inspect.signature(block).parameters.values()):
        block()
blindeq.blocks.cd_equalizer(detector="sequence")
blindeq.blocks.phase_retrieval("real_gaussian")
blindeq.blocks.phase_retrieval(method="ccd")
blindeq.blocks.phase_retrieval(method="l1_rcd", real=True)
"""


def errors_of(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=280, check=True).stderr


def test_after_compiling_ahead_no_block_waits_for_the_compiler(monkeypatch):
    monkeypatch.delenv("BLINDEQ_COMPILE_AHEAD", raising=False)
    assert "Compiling" in errors_of("-m", "blindeq.installation.precompile")
    assert "compiling" not in errors_of("-c", EVERY_BLOCK)
