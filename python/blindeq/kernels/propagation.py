"""Inner loops of the simulated link. Sums keep their order, so chunking cannot change a bit."""

import numpy as np

from blindeq.kernels.jit import exact_kernel


@exact_kernel
def convolve_valid(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Return the outputs of the convolution for which every tap meets a sample."""
    output = np.zeros(samples.size - taps.size + 1, np.complex128)
    for lag in range(taps.size):
        tap = taps[lag]
        if tap != 0:
            delayed = samples[taps.size - 1 - lag :]
            for index in range(output.size):
                output[index] += tap * delayed[index]
    return output
