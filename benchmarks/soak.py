"""A thousand million samples through the block, with every kind of trouble in turn.

Each round of 500,000 samples is a signal, one trouble, and a signal on a new channel at a new
level. The run fails on a lost sample, a non-finite output, a missed relock or growing memory.
"""

import resource
import sys
import time
from typing import Any

import numpy as np
from gnuradio import gr

import blindeq.blocks
from benchmarks import common
from blindeq.blocks._safety import WORK_DONE
from blindeq.link import link_quality, random_multipath, wiener

_ROUND, _ROUNDS = 500_000, 2000
_TROUBLE_AT, _RECOVERY, _SCORED = 250_000, 3000, 2000
_TROUBLES = ("fade", "gap", "noise", "nan", "inf", "huge", "denormal", "gain step")


class Trouble(gr.sync_block):
    """The source. `expected` holds where each round must be clean again, and how clean."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "trouble", None, [np.complex64])
        channels = [random_multipath(4, seed=seed, decay_db=2) for seed in range(7)]
        self._links = [
            (*common.link(_ROUND, taps, seed=n), taps) for n, taps in enumerate(channels)
        ]
        self._random, self._noise = np.random.default_rng(0), common.white_noise(20_000)
        self._level, self._rounds, self._left = 1.0, 0, np.zeros(0, np.complex64)
        self.expected: list[tuple[int, np.ndarray, float, str]] = []

    def _next_round(self) -> np.ndarray:
        kind, length = _TROUBLES[self._rounds % len(_TROUBLES)], self._random.integers(1, 20_000)
        old, (sent, new, taps) = (self._links[(self._rounds + n) % 7] for n in (0, 1))
        before, level = old[1] * np.float32(self._level), 10 ** self._random.uniform(-6, 6)
        during, noise = before[_TROUBLE_AT:][:length], self._noise[:length]
        if kind == "fade":
            during = during * np.geomspace(1, 1e-3, length) + 0.05 * self._level * noise
        elif kind in ("noise", "huge", "denormal"):
            during = noise * {"noise": self._level, "huge": 3e37, "denormal": 1e-41}[kind]
        elif kind != "gain step":
            during = np.full(length, {"gap": 0, "nan": np.nan, "inf": np.inf}[kind])
        end = _TROUBLE_AT + length
        due, self._level = end + _RECOVERY, level
        wanted = sent[due - 100 : due + _SCORED].copy()
        bound = wiener(taps, 21, 25).sinr_db
        self.expected.append((self._rounds * _ROUND + due, wanted, bound, kind))
        self._rounds += 1
        return np.concatenate([before[:_TROUBLE_AT], during, new[end:] * level], dtype=np.complex64)

    def work(self, input_items: Any, output_items: Any) -> int:
        if not self._left.size:
            if self._rounds == _ROUNDS:
                return WORK_DONE
            self._left = self._next_round()
        count = min(len(output_items[0]), self._left.size)
        output_items[0][:count], self._left = self._left[:count], self._left[count:]
        return count


class Judge(gr.sync_block):
    """The sink."""

    def __init__(self, source: Trouble) -> None:
        gr.sync_block.__init__(self, "judge", [np.complex64], None)
        self._expected, self._gathered, self._locked = source.expected, [], False
        self.count = self.not_finite = 0
        self.gaps: list[float] = []
        self.missed: list[str] = []
        self.peak_memory: list[int] = []

    def work(self, input_items: Any, output_items: Any) -> int:
        symbols = input_items[0]
        due = self._expected[0][0] if self._expected else sys.maxsize
        symbols = symbols[: (due if self.count < due else due + _SCORED) - self.count]
        for tag in self.get_tags_in_window(0, 0, symbols.size):
            self._locked = {"lock": True, "unlock": False}.get(str(tag.key), self._locked)
        self.not_finite += np.count_nonzero(~np.isfinite(symbols))
        if self.count >= due:
            self._gathered.append(symbols.copy())
        self.count += symbols.size
        if self.count == due + _SCORED:
            self._score(*self._expected.pop(0)[1:])
        return symbols.size

    def _score(self, sent: np.ndarray, bound: float, kind: str) -> None:
        quality, self._gathered = link_quality(np.concatenate(self._gathered), sent), []
        if self._locked and quality.synchronised and quality.sinr_db > bound - 1.5:
            self.gaps.append(bound - quality.sinr_db)
        else:
            self.missed.append(f"{kind} before symbol {self.count}")
        self.peak_memory.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)


def main() -> None:
    source, flowgraph, start = Trouble(), gr.top_block(), time.perf_counter()
    judge = Judge(source)
    flowgraph.connect(source, blindeq.blocks.cd_equalizer(), judge)
    flowgraph.run()
    early, late = judge.peak_memory[_ROUNDS // 10], judge.peak_memory[-1]
    print(
        f"{_ROUND * _ROUNDS} samples in, {judge.count} out, {judge.not_finite} not finite, in "
        f"{time.perf_counter() - start:.0f} s\n"
        f"Locked within 1.5 dB of Wiener {_RECOVERY} symbols after {len(judge.gaps)} of {_ROUNDS} "
        f"troubles (median {np.median(judge.gaps):.2f} dB, worst {max(judge.gaps):.2f})\n"
        f"Peak memory: {early} MiB after a tenth of the run, {late} MiB at its end"
    )
    if judge.count != _ROUND * _ROUNDS or judge.not_finite or judge.missed or late > early + 16:
        raise SystemExit(f"The soak failed. Missed relocks: {judge.missed[:10]}")
