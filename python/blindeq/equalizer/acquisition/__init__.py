"""Finding good taps from nothing, on one window: what the stream and the record share.

A "cost" is that of `model/targets.py`. "Dispersion" is the variance of |y|^2 over its squared mean:
0 for clean PSK, 1 for Gaussian noise, and about 2 / SINR in between. An output is "steadier" if its
dispersion is lower. A "spike" is a filter with one non-zero tap, and a "bypass" is the spike that
stands for no equalizer. A constellation has "rings" if its points lie at several radii.
"""
