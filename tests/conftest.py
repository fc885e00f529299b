import os

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

pytest_plugins = [
    f"tests.support.{name}" for name in ("rig", "shared", "servers", "influxdb3", "site")
]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With RAINFADE_NO_SKIPS set, only the absence of the shared data excuses a skip."""
    from tests.support.shared import ABSENT

    report = yield
    if (
        report.skipped
        and os.environ.get("RAINFADE_NO_SKIPS")
        and ABSENT not in str(report.longrepr)
    ):
        report.outcome = "failed"
        report.longrepr = f"skipped, but skips are not allowed here: {report.longrepr}"
    return report
