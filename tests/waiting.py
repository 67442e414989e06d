"""Wait for what another process or thread does."""

import time


def wait_until(condition, seconds=120):
    """Poll until ``condition()`` holds, ever more slowly, and fail if it takes too long."""
    started = time.monotonic()
    while not condition():
        waited = time.monotonic() - started
        assert waited < seconds, f"The condition did not hold within {seconds} s."
        time.sleep(0.005 + min(waited / 100, 0.3))
