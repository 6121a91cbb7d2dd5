"""Staggered, rotating and unipolar signals, made and scored without the library's help."""

import numpy as np

from blindeq.link import rrc_taps


def transmit(name, count, sps, rng, bits=None):
    """Return the samples and the symbols, whose peaks are at multiples of `sps`."""
    real, imag = rng.choice([-1.0, 1.0], (2, count))
    if bits is not None:
        real, imag = np.resize(2.0 * bits - 1, (count, 2)).T
    sent = {
        "oqpsk": (real + 1j * imag) / np.sqrt(2),
        "pi/2-bpsk": real * 1j ** (np.arange(count) % 4),
        "pi/4-dqpsk": np.exp(1j * np.pi / 4 * np.cumsum(2 * real + imag)),
        "ook": (real + 1) / np.sqrt(2) + 0j,
    }[name]
    return shaped(name, sent, sps), sent


def shaped(name, sent, sps):
    impulses = np.zeros(sent.size * sps, complex)
    impulses[::sps] = sent.real
    impulses[sps // 2 * (name == "oqpsk") :: sps] += 1j * sent.imag
    return np.convolve(impulses, rrc_taps(sps), "same") if sps > 1 else impulses


def echoes(rng, strength=0.6):
    """Return a strongest first path and three others, at any phase and unit energy."""
    others = rng.normal(size=3) + 1j * rng.normal(size=3)
    taps = np.append(1, strength * others / np.linalg.norm(others))
    return taps / np.linalg.norm(taps) * np.exp(2j * np.pi * rng.random())


def through(samples, taps, snr_db, rng):
    noise = rng.normal(size=(samples.size, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
    return np.convolve(samples, taps)[: samples.size] + noise


def spun(samples, offset, sps):
    """Put on a carrier offset, in cycles a symbol."""
    return samples * np.exp(2j * np.pi * offset / sps * np.arange(samples.size))


def trained_db(name, samples, sent, num_taps, sps):
    """Return the SINR of the least-squares filter at its best delay: widely linear for a rail."""
    samples, sent = samples[: 4000 * sps], sent[:4000]
    rows = np.array([np.roll(samples, k)[::sps] for k in range(num_taps)]).T[50:]
    best = np.inf
    for delay in range(num_taps // sps):
        columns, wanted = rows, np.roll(sent, delay)[50:]
        if name == "pi/2-bpsk":
            back = (-1j) ** ((np.arange(50, sent.size) - delay) % 4)
            columns, wanted = rows * back[:, None], wanted * back
        if name != "pi/4-dqpsk":
            columns = np.c_[columns.real, columns.imag, np.ones(len(rows))]
            wanted = wanted.real
        gram = columns.conj().T @ columns + 1e-9 * np.eye(columns.shape[1])
        error = columns @ np.linalg.solve(gram, columns.conj().T @ wanted) - wanted
        best = min(best, np.mean(np.abs(error) ** 2) / np.mean(np.abs(wanted) ** 2))
    return 10 * np.log10(1 / best - 1)
