"""From a recording to equalized symbols: the work behind `blindeq equalize`; private."""
