"""What keeps a Python block from hanging or crashing its flowgraph."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pmt
from gnuradio import gr

# The scheduler hangs on gr.WORK_DONE from Python, and ends the flowgraph on the plain number.
WORK_DONE = -1

_kept_for_good: dict[int, object] = {}


def _keep_alive(block: object) -> None:
    """Tie a block to the top block that is connecting it.

    GNU Radio holds no reference to a Python block and crashes once it is collected. Nor does it
    tell the block who connects it, so that is read from the call stack. With no top block there,
    the block is kept until the program ends.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            owner = frame.f_locals.get("self")
            if isinstance(owner, gr.top_block):
                vars(owner).setdefault("_blindeq_blocks", {})[id(block)] = block
                return
        frame = frame.f_back
    _kept_for_good[id(block)] = block


class SafeBlock:
    """List this before the GNU Radio base class of every block.

    The block then outlives its caller's reference, an error in `work` is logged and ends the
    flowgraph where it would have hung it, and `add_message_input` survives malformed messages.
    """

    def to_basic_block(self) -> Any:
        _keep_alive(self)
        return super().to_basic_block()  # type: ignore[misc]

    def handle_general_work(self: Any, *arguments: Any) -> int:
        try:
            return int(super().handle_general_work(*arguments))  # type: ignore[misc]
        except Exception:
            self.logger.error(f"stopping: {traceback.format_exc()}")
            return WORK_DONE

    def log_warning(self: Any, text: str) -> None:
        """Write to GNU Radio's log, subject to the block's log level."""
        self.logger.warn(text)

    @contextmanager
    def ignoring_bad_value(self) -> Iterator[None]:
        """Log a setter's error, since an exception in a slider's callback would end the program."""
        try:
            yield
        except (ValueError, OSError) as error:
            self.log_warning(f"the setting stays as it was: {error}")

    def add_message_input(self: Any, port: str, handler: Callable[[Any], None]) -> None:
        """Register a message port. A message on which `handler` raises is logged and ignored."""

        def guarded(message: Any) -> None:
            try:
                handler(message)
            except Exception as error:
                self.log_warning(f"ignored a message on port {port!r}: {error}")

        # The scheduler looks a handler up on the block by its name.
        guarded.__name__ = f"_on_{port}_message"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)
