"""The channels of a recording that are to be combined."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blindeq.cli.equalize.survey import Survey, survey
from blindeq.equalizer.shapes import MAX_INPUTS
from blindeq.recordings import Recording

# Gives the spectra a few hundred bins, whatever the symbol rate.
_SURVEY_SPS = 4


class Channels:
    """One channel is the reference: it is surveyed, plotted and compared with, as a lone one is."""

    def __init__(self, recording: Recording) -> None:
        self._samples, self.count = recording.samples, len(recording.samples)
        if not 2 <= self.count <= MAX_INPUTS:
            raise ValueError(
                f"--combine takes 2 to {MAX_INPUTS} channels, and was given {self.count}: name a "
                "recording with that many channels, or a file for each"
            )
        self._surveys = [survey(channel, _SURVEY_SPS) for channel in recording.samples]
        self.reference = int(np.argmin([_flatness(each) for each in self._surveys]))
        self.reference_recording = replace(recording, samples=recording.samples[self.reference])

    def chunks(self, size: int, match_dc: bool) -> Iterator[np.ndarray]:
        """Yield all channels at the reference's power, so that each has its say in the clock.

        With `match_dc` they have its DC offset too, which the front end then takes off them all.
        """
        powers = np.array([[each.power.mean()] for each in self._surveys])
        gains = np.sqrt(powers[self.reference] / np.where(powers > 0, powers, np.inf))
        offsets = match_dc * np.array([[each.dc_offset] for each in self._surveys])
        shifts = offsets[self.reference] - gains * offsets
        shifts = shifts.real if self._samples.dtype.kind == "f" else shifts
        for chunk in self._samples.chunks(size // self.count):
            with np.errstate(over="ignore", invalid="ignore"):
                levelled = chunk * gains.astype(np.float32) + shifts.astype(chunk.dtype)
            yield levelled


def _flatness(found: Survey) -> float:
    """Return the spectrum's geometric over its arithmetic mean, which a signal lowers from 1."""
    if not found.power.all():
        return np.inf
    return float(np.exp(np.mean(np.log(found.power))) / found.power.mean())
