"""The mixer that takes a modulation's turns off a stream, with the DC removal ahead of it."""

from collections import deque

import numpy as np

from blindeq.equalizer.modulations.conversion import Conversion, as_parts
from blindeq.equalizer.modulations.dc import BLOCK, FEWEST_BLOCKS, believed_dc, block_moments

_MEMORY = 16  # Estimates whose blocks are kept. The error is then 37 dB under the signal.


class Mixer:
    """Takes off samples of shape (n,) or (n, inputs) their DC offset and then their turns.

    The offset is what earlier samples have shown. A unipolar signal keeps its mean.
    """

    def __init__(self, conversion: Conversion) -> None:
        self._conversion, settings = conversion, conversion.settings
        shape = (settings.inputs,) * (settings.inputs > 1)
        self.dc, self.frozen = np.zeros(shape, np.complex64), False
        self._block, self._count = BLOCK * settings.sps, 0
        self._latest = np.zeros((FEWEST_BLOCKS * self._block, *shape), np.complex64)
        self._moments: deque[np.ndarray] = deque(maxlen=_MEMORY)

    @property
    def room(self) -> int:
        """The samples for which `dc` still holds."""
        return len(self._latest) - self._count % len(self._latest)

    def converted(self, samples: np.ndarray) -> np.ndarray:
        """Return the next samples converted, without moving on."""
        mixed = self._conversion.mixed(samples - self.dc, self._count)
        return as_parts(mixed) if self._conversion.modulation.one_rail else mixed

    def move_on(self, samples: np.ndarray) -> None:
        """Count at most `room` samples as used, and learn from them."""
        complete = len(samples) == self.room
        self._latest[-self.room :][: len(samples)] = samples
        self._count += len(samples)
        if complete and not (self.frozen or self._conversion.modulation.unipolar):
            self._moments.append(block_moments(self._latest, self._block))
            self.dc = believed_dc(np.concatenate(self._moments))

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Convert any number of samples, and move on."""
        converted = [self.converted(samples[:0])]
        while len(samples):
            part, samples = samples[: self.room], samples[self.room :]
            converted.append(self.converted(part))
            self.move_on(part)
        return np.concatenate(converted)

    def forget(self) -> None:
        self._moments.clear()
