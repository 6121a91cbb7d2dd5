"""Converting a record's samples for the plain equalizer, and its pieces back."""

from dataclasses import replace

import numpy as np

from blindeq.equalizer.modulations.conversion import Conversion, from_parts
from blindeq.equalizer.modulations.dc import dc_of
from blindeq.equalizer.modulations.estimates import ConvertedEstimates, plain_estimates
from blindeq.equalizer.modulations.mixer import Mixer
from blindeq.equalizer.modulations.rail_record import RailSmoother, UnipolarSmoother
from blindeq.equalizer.offline.smoother import FixedLagSmoother
from blindeq.equalizer.result import Equalized, Estimated
from blindeq.equalizer.settings import Settings
from blindeq.equalizer.stream.linear import LinearStream


class RecordConverter:
    """Stands on both sides of an equalizer for `plain`. A plain constellation passes untouched."""

    def __init__(self, settings: Settings) -> None:
        self._modulation = modulation = settings.modulation
        self._conversion = Conversion(settings)
        self._mixer, self.plain = Mixer(self._conversion), self._conversion.plain
        rail_smoother = UnipolarSmoother if modulation.unipolar else RailSmoother
        self.smoother_type = rail_smoother if modulation.one_rail else FixedLagSmoother
        self._written, self._odd_row = 0, np.zeros(0, np.complex64)

    def samples(self, samples: np.ndarray) -> np.ndarray:
        """Return the plain equalizer's input for the next samples."""
        if not self._modulation.name:
            return samples
        if (inputs := self._conversion.settings.inputs) > 1:
            return self._mixer.process(samples.reshape(-1, inputs)).reshape(samples.shape)
        return self._mixer.process(samples)

    def whole(self, samples: np.ndarray) -> np.ndarray:
        """Return the plain equalizer's input for a whole record, all of which shows its DC."""
        if not self._modulation.name:
            return samples
        sps = self._conversion.settings.sps
        samples = samples[: len(samples) // sps * sps]
        if not self._modulation.unipolar:
            self._mixer.dc = dc_of(samples, sps)
        return self._mixer.converted(samples)

    def estimates(self, stream: LinearStream, latest: Equalized | None) -> Estimated:
        """Return the estimates of the plain equalizer's latest piece, or else of its stream."""
        plain = latest.estimates if latest and latest.estimates else plain_estimates(stream)
        return ConvertedEstimates(plain, self._conversion)

    def word(self, known: np.ndarray) -> np.ndarray:
        """Return known symbols as the plain equalizer puts them out."""
        return self._conversion.plain_word(known)

    def pieces(self, pieces: list[Equalized]) -> list[Equalized]:
        """Return the next pieces as the user gets them."""
        return [piece for piece in map(self.piece, pieces) if piece.symbols.size]

    def piece(self, piece: Equalized) -> Equalized:
        """Return the next piece. Half a symbol of OQPSK at its end waits for the one after."""
        if not self._modulation.name:
            return piece
        conversion, rails, rows = self._conversion, self._conversion.rails, piece.symbols
        taps = piece.taps
        if self._modulation.one_rail:
            rows, taps = np.append(self._odd_row, rows), from_parts(taps).conj()
            rows, self._odd_row = np.split(rows, [rows.size // rails * rails])
        symbols = conversion.symbols(rows, self._written)
        self._written += symbols.shape[-1]
        return replace(
            piece,
            symbols=symbols,
            taps=conversion.response(taps, piece.delay) * conversion.gain,
            delay=piece.delay // rails,
            cost=conversion.cost(piece.cost),
            carrier_offset=piece.carrier_offset * rails,
            dc_offset=conversion.dc_offset(self._mixer.dc, piece.dc_offset),
            estimates=piece.estimates and ConvertedEstimates(piece.estimates, conversion),
        )
