"""Modulations that are plain BPSK or QPSK once their rotation, stagger or mean is taken off."""
