"""Running real flowgraphs under a time limit."""

import threading
import time


def run_flowgraph(top_block, seconds=60):
    """Run to the end, and fail if the flowgraph hangs."""
    top_block.start()
    waiter = threading.Thread(target=top_block.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        top_block.stop()
        raise AssertionError(f"the flowgraph did not end within {seconds} s")


def wait_until(condition, seconds=30):
    """Poll a running flowgraph's state, and fail if it never comes true."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(0.005)
