"""Everything before the equalizer: cleaning, mixing down, filtering and symbol timing."""

from collections.abc import Iterator

import numpy as np

from blindeq.studies.capture.clock import SymbolClock
from blindeq.studies.capture.plan import Plan
from blindeq.studies.capture.resampling import resample

_CHUNK = 1 << 16


class FrontEnd:
    """Turns a recording into complex baseband at the plan's `equalizer_sps`, with no delay."""

    def __init__(self, plan: Plan, *, follow_clock: bool, remove_dc: bool) -> None:
        self._plan = plan
        # At one sample per symbol there is no line to find, nor any way to resample.
        self.clock = SymbolClock() if follow_clock and plan.sps > 1 else None
        self.dc_offset = plan.survey.dc_offset if remove_dc else 0j
        self.samples_read = 0
        self.samples_not_finite = 0

    def chunks(self) -> Iterator[np.ndarray]:
        """Yield the whole recording, piece by piece."""
        stream = self._baseband()
        if self._plan.sps != self._plan.equalizer_sps:
            stream = resample(stream, self._plan.sps / self._plan.equalizer_sps)
        return self.clock.follow(stream) if self.clock else stream

    def _baseband(self) -> Iterator[np.ndarray]:
        carrier = self._plan.carrier
        oscillator = np.exp(-2j * np.pi * carrier * np.arange(_CHUNK)).astype(np.complex64)
        for chunk in self._plan.recording.samples.chunks(_CHUNK):
            # The filters would spread one NaN over many symbols.
            bad = ~np.isfinite(chunk)
            baseband = np.where(bad, self.dc_offset, chunk).astype(np.complex64)
            baseband -= self.dc_offset
            if carrier:
                baseband *= oscillator[: chunk.size]
                baseband *= np.complex64(np.exp(-2j * np.pi * (carrier * self.samples_read % 1)))
            self.samples_read += chunk.size
            self.samples_not_finite += int(bad.sum())
            yield baseband
