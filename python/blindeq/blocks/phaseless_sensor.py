"""The phaseless sensor block."""

from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import gr

from blindeq.blocks._blas import OneBlasThread
from blindeq.blocks._safety import SafeBlock
from blindeq.blocks._vectors import vector_type
from blindeq.retrieval.named_matrices import sensing_matrix
from blindeq.retrieval.simulation import Faults, Sensor


class phaseless_sensor(SafeBlock, OneBlasThread, gr.sync_block):
    """Turns each vector x into readings of |A x|, with noise. A is given as to `phase_retrieval`.

    White Gaussian noise, `snr_db` below the mean square of the frame, is added to the measurements
    (`noise="detector"`) or to A x before its modulus is taken (`noise="field"`). The detector then
    adds `noise_floor`, gives shares of `spikes` and `dropouts`, stops at `saturation` and rounds to
    `step_db`. Levels are intensities. A setter that is given a bad value logs and ignores it.
    """

    def __init__(
        self,
        matrix: Any = "gaussian",
        num_measurements: int | None = None,
        num_unknowns: int | None = None,
        *,
        matrix_seed: int = 0,
        matrix_file: str = "",
        measurement: str = "intensities",
        snr_db: float | None = None,
        noise: str = "detector",
        noise_floor: float = 0.0,
        spikes: float = 0.0,
        dropouts: float = 0.0,
        saturation: float | None = None,
        step_db: float = 0.0,
        seed: int | None = 0,
    ) -> None:
        A = sensing_matrix(matrix, num_measurements, num_unknowns, matrix_seed, matrix_file)
        inputs = [vector_type("num_unknowns", np.complex64, A.shape[1])]
        outputs = [vector_type("num_measurements", np.float32, A.shape[0])]
        gr.sync_block.__init__(self, "phaseless_sensor", inputs, outputs)
        faults = Faults(noise_floor, spikes, dropouts, saturation, step_db)
        self._sensor = Sensor(A, measurement, snr_db, noise, seed, faults)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Change the noise; None turns it off."""
        with self.ignoring_bad_value():
            self._sensor.set_snr_db(snr_db)

    def set_noise_floor(self, noise_floor: float) -> None:
        self._change_faults(noise_floor=noise_floor)

    def set_spikes(self, spikes: float) -> None:
        self._change_faults(spikes=spikes)

    def set_dropouts(self, dropouts: float) -> None:
        self._change_faults(dropouts=dropouts)

    def set_saturation(self, saturation: float | None) -> None:
        self._change_faults(saturation=saturation)

    def set_step_db(self, step_db: float) -> None:
        self._change_faults(step_db=step_db)

    def _change_faults(self, **changes: Any) -> None:
        with self.ignoring_bad_value():
            self._sensor.faults = replace(self._sensor.faults, **changes)

    def work(self, input_items: Any, output_items: Any) -> int:
        with np.errstate(over="ignore"):
            output_items[0][:] = self._sensor.measure(input_items[0])
        return len(output_items[0])
