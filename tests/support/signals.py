"""Test signals and scores written from their definitions, apart from the package's own."""

import numpy as np

PAPER = np.array([0.4, 1, -0.7, 0.6, 0.3, -0.4, 0.1])


def noise(count, seed, power=1.0):
    return np.sqrt(power / 2) * np.random.default_rng(seed).standard_normal(2 * count).view(complex)


def multipath(seed, paths=5):
    taps = noise(paths, [seed, 77])
    return taps / np.linalg.norm(taps)


def receive(sent, channel=PAPER, snr_db=25, seed=0, offset=0.0):
    power = np.sum(np.abs(channel) ** 2) * 10 ** (-snr_db / 10)
    clean = np.convolve(sent, channel)[: len(sent)]
    return clean * np.exp(2j * np.pi * offset * np.arange(len(sent))) + noise(
        len(sent), [seed, 99], power
    )


def turning_echo(sent, rate, seed=0):
    echo = 0.5 * np.exp(2j * np.pi * rate * np.arange(len(sent))) * np.roll(sent, 1)
    return sent + echo + 0.2j * np.roll(sent, 3) + noise(len(sent), [seed, 98], 1.29 * 10**-2.5)


def wiener_taps(channel, num_taps, snr_db):
    matrix = np.array([np.convolve(row, channel) for row in np.eye(num_taps)])
    power = np.sum(np.abs(channel) ** 2) * 10 ** (-snr_db / 10)
    filters = np.linalg.solve(matrix @ matrix.conj().T + power * np.eye(num_taps), matrix)
    return filters[:, np.sum(matrix.conj() * filters, axis=0).real.argmax()].conj()


def wiener_db(channel, num_taps, snr_db):
    return taps_sinr_db(channel, wiener_taps(channel, num_taps, snr_db), snr_db)


def taps_sinr_db(channel, taps, snr_db):
    powers = np.abs(np.convolve(channel, taps)) ** 2
    noise_power = np.sum(np.abs(channel) ** 2) * 10 ** (-snr_db / 10) * np.sum(np.abs(taps) ** 2)
    return 10 * np.log10(powers.max() / (powers.sum() - powers.max() + noise_power))


def sinr_db(symbols, sent, delay, start, stop):
    """Score with one gain at a given delay, so that a slip or a phase jump counts as error."""
    got, wanted = np.asarray(symbols[start:stop], complex), sent[start - delay : stop - delay]
    fitted = wanted * np.vdot(wanted, got) / np.vdot(wanted, wanted)
    return 10 * np.log10(np.sum(np.abs(fitted) ** 2) / np.sum(np.abs(got - fitted) ** 2))


def best_delay(symbols, sent, start, stop, delays=range(80)):
    """Return the SINR at the best delay, and that delay."""
    return max((sinr_db(symbols, sent, delay, start, stop), delay) for delay in delays)
