import numpy as np
import pytest

from blindeq.link import random_symbols
from blindeq.receiver.front_end import FrontEnd
from support.captures import noise, waveform


def followed(signal):
    front_end = FrontEnd(2, rolloff=0.6, look_ahead=True)
    chunks = np.array_split(signal.astype(np.complex64), 7)
    return front_end.clock, np.concatenate([*map(front_end.process, chunks), front_end.finish()])


def received(count, lead, constellation="qpsk", level=0.1, **options):
    """Return symbols, and their signal where the clock has gained `lead(time)` symbols."""
    symbols, time = random_symbols(count, constellation, seed=1), np.arange(2 * count) / 2
    return symbols, waveform(symbols, time + lead(time), **options) + noise(time.size, level)


def timing_spread(output, symbols, rolloff=0.35, span=1000):
    """Return the range of the symbols' delay over a record, by the phase slope against the sent."""
    delays = []
    ideal = waveform(symbols, np.arange(output.size) / 2, rolloff=rolloff)
    for first in range(0, min(output.size, 2 * symbols.size) - 2 * span + 1, 2 * span):
        ours, theirs = (np.fft.fft(x[first : first + 2 * span]) for x in (output, ideal))
        cross = np.convolve(np.fft.fftshift(ours * theirs.conj()), np.ones(50), "same")
        delays.append(np.angle(np.vdot(cross[: -span // 8], cross[span // 8 :])) * 8 / (2 * np.pi))
    return np.ptp(delays)


@pytest.mark.parametrize("error", [-0.018, -0.003, 4e-5, 0.01])
def test_a_wrong_rate_is_measured_and_undone(error):
    symbols, signal = received(8000, lambda time: error * time)
    clock, output = followed(signal)
    assert clock.mean_rate_error == pytest.approx(error, abs=1e-5)
    assert timing_spread(output[:15_000], symbols) < 0.04


def test_a_drifting_rate_is_followed_across_blocks_with_no_slip():
    symbols, signal = received(75_000, lambda time: -0.003 * time + 4 * np.sin(time / 6000))
    assert timing_spread(followed(signal)[1], symbols) < 0.05


def test_a_weak_line_is_found_in_longer_segments():
    symbols, signal = received(30_000, lambda time: -0.002 * time, "16qam", 0.2, rolloff=0.08)
    assert timing_spread(followed(signal)[1], symbols, 0.08) < 0.1


def test_a_burst_amid_noise_with_a_carrier_offset():
    _, burst = received(700, lambda time: 0.004 * time)
    signal = np.concatenate([noise(9000, 0.1, 1), burst, noise(5000, 0.1, 2)])
    clock, _ = followed(signal * np.exp(2j * np.pi * 0.04 * np.arange(signal.size)))
    assert clock.mean_rate_error == pytest.approx(0.004, abs=2e-4)


def test_a_right_clock_gains_no_symbol_when_the_channel_changes():
    parts = [received(4000, np.zeros_like, paths=[(delay, 1)])[1] for delay in (0, 0.4)]
    clock, output = followed(np.concatenate(parts))
    assert clock.line_seen and not clock.mean_rate_error
    assert abs(output.size - 16_000) <= 1


@pytest.mark.parametrize(
    "signal", [noise(400_000, 1e6), np.zeros(5000), np.ones(5000), noise(7, 1)]
)
def test_no_clock_is_seen_where_there_is_none(signal):
    clock, output = followed(signal)
    assert not clock.line_seen
    assert output.size == signal.size
