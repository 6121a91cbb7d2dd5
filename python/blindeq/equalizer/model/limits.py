"""The levels beyond which a sample or a symbol is not believed."""

# A sample of this many times the usual power is an impulse. Gaussian noise has one in 5e8.
IMPULSE = 20.0
# The limit on a symbol's real and imaginary parts. A jump in level then cannot throw the loops
# that follow, while the gain catches up with it.
LOUDEST_SYMBOL = 4.0
