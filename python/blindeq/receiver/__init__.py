"""The front end that makes a receiver of the chain, and the recognition of unknown signals."""

from blindeq.receiver.reception import receive

__all__ = ["receive"]
