"""The model that all stages share, x = carrier * (channel * symbols) + dc + noise.

Each of its parts is estimated in one place: what a symbol was (`alphabet.py`, `posterior.py`), the
carrier, the channel, the DC offset, and the quality of an output.
"""
