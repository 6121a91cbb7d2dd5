"""Recordings built byte by byte, apart from the code that reads them."""

import json
import struct
import warnings

import numpy as np

from blindeq.recordings import RecordingWarning, read_recording


def coarse_signal(count=300, seed=0):
    """Return complex samples that every type, down to 8 bits, stores exactly."""
    steps = np.random.default_rng(seed).integers(-128, 128, (count, 2))
    return (steps / 128).astype(np.float32).view(np.complex64).ravel()


def encoded(samples, dtype):
    """Return the bytes of samples with parts of this NumPy type; complex ones are interleaved."""
    dtype = np.dtype(dtype)
    parts = np.ascontiguousarray(samples).view(np.float32).astype(float)
    if dtype.kind != "f":
        parts = (parts + (dtype.kind == "u")) * 2 ** (8 * dtype.itemsize - 1)
    return parts.astype(dtype).tobytes()


def chunk(name, body, size=None, pad=True):
    stated = len(body) if size is None else size
    return name + struct.pack("<I", stated) + body + bytes(pad and len(body) % 2)


def format_chunk(channels=2, bits=16, rate=48000):
    row = channels * bits // 8
    return chunk(b"fmt ", struct.pack("<HHIIHH", 1, channels, rate, rate * row, row, bits))


def riff(*chunks, size=None, mark=b"RIFF"):
    return chunk(mark, b"WAVE" + b"".join(chunks), size, pad=False)


def sigmf_text(datatype="cf32_le", captures=(), **fields):
    """Return SigMF metadata. Keys are given without their "core:"."""

    def core(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    document = {
        "global": core({"datatype": datatype, "version": "1.2.0", **fields}),
        "captures": [core(capture) for capture in captures],
        "annotations": [],
    }
    return json.dumps(document, indent=2, ensure_ascii=False)


def read_despite_warnings(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RecordingWarning)
        return read_recording(path)


def save(path, data):
    path.write_bytes(data)
    return path


def save_sigmf(folder, data, datatype="cf32_le", captures=(), **fields):
    """Write a SigMF pair and return the metadata's path."""
    save(folder / fields.get("dataset", "take.sigmf-data"), data)
    return save(folder / "take.sigmf-meta", sigmf_text(datatype, captures, **fields).encode())
