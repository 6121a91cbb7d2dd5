"""Running real flowgraphs, with a time limit that only a hang can reach."""

import threading
import time

import pmt

# Far above any run on a loaded machine, and below pytest's own limit.
_HANG_SECONDS = 200


def run_flowgraph(top_block):
    """Run to the end, and fail if the flowgraph hangs."""
    top_block.start()
    waiter = threading.Thread(target=top_block.wait, daemon=True)
    waiter.start()
    waiter.join(_HANG_SECONDS)
    if waiter.is_alive():
        top_block.stop()
        raise AssertionError(f"the flowgraph did not end within {_HANG_SECONDS} s")


def wait_until(condition, seconds=_HANG_SECONDS):
    """Poll a running flowgraph's state, and fail if it never comes true."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"still not true after {seconds} s"
        time.sleep(0.005)


def messages_sent_to(message_debug):
    """Return all that was sent to the port `store`, once the flowgraph has ended.

    A block with no streams may read of the end before its last messages, which then stay queued.
    """
    messages = [message_debug.get_message(n) for n in range(message_debug.num_messages())]
    port = pmt.intern("store")
    return messages + [
        message_debug.delete_head_nowait(port) for _ in range(message_debug.nmsgs(port))
    ]
