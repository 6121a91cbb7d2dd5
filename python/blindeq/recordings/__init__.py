"""Recordings as people save them: SigMF, WAV, NumPy and raw IQ, read lazily."""

from blindeq.recordings.messages import RecordingWarning
from blindeq.recordings.reader import Recording, read_recording
from blindeq.recordings.samples import Samples

__all__ = ["Recording", "RecordingWarning", "Samples", "read_recording"]
