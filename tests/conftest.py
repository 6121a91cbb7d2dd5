import contextlib
import os

from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Hypothesis also draws constants from whichever of our modules are loaded, so the examples would
# depend on the tests that a worker happened to run before. It has no setting for that.
with contextlib.suppress(ImportError):
    from hypothesis.internal.conjecture import providers

    providers.is_local_module_file = lambda path: False


def pytest_make_parametrize_id(val, argname):
    """Name file contents by their argument, not their bytes.

    Parallel workers must agree on every id, and contents may hold a timestamp, as gzip's do.
    """
    return argname if isinstance(val, bytes) else None
