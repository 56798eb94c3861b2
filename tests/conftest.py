import os

import pytest
from hypothesis import HealthCheck, settings

from hw.host.errors import FAULTS_VARIABLE

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_swallowed_fault(tmp_path_factory, monkeypatch):
    """The receiver outlives any error of an output, in this process or another. A test must not pass over one."""
    path = tmp_path_factory.getbasetemp() / "faults.txt"
    path.unlink(missing_ok=True)
    monkeypatch.setenv(FAULTS_VARIABLE, str(path))
    yield
    if path.exists():
        raise RuntimeError(f"an error was swallowed:\n{path.read_text()}")
