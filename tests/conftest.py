"""Settings for every test: seeded property tests, signals that work, and no skips in CI."""

import os
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and nohup does so with SIGHUP. The commands
# that tests interrupt would inherit that; a handler, unlike SIG_IGN, is not passed on.
for name in "SIGINT", "SIGHUP":
    if hasattr(signal, name):
        signal.signal(getattr(signal, name), signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"a test may not skip in CI: {report.longrepr}"
    return report
