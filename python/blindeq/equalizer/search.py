"""Running a stream: when it searches for taps, and how much it may spend on that."""

import numpy as np

from blindeq.equalizer import acquisition
from blindeq.equalizer.engine import Engine
from blindeq.equalizer.lead import Lead
from blindeq.equalizer.timing import Timing
from blindeq.equalizer.window import Window
from blindeq.kernels.advance import advance
from blindeq.kernels.targets import MODULUS

# Effort counts rows times taps. A search has a fixed cost of about this much on top.
_OVERHEAD = 6000
_USUAL_DESCENTS = 6
# What the delay search and the first reviews cost, in failed searches. Lock refunds it.
_FOLLOW_UP = 4
# Above this cost, at about 13 dB or for any QAM, a first solution may be a false one.
_DOUBTFUL_DISPERSION = 0.1
# Rows for each tap, in the order that windows are tried while nothing is found. Short ones suit
# fading; 0 stands for the longest, which weak signals and dense constellations need. It comes more
# often while it is still growing.
_PATIENT_ROWS = (0, 12, 24, 12)
_EAGER_ROWS = (0, 12, 0, 24)


class Searcher:
    """Runs the searches that a stream's kernels ask for."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.settings
        self.timing = Timing(engine)
        self._income = 0.1 * (self._settings.num_taps + 10)
        self._most_credit = 32 * self._effort(self._settings.longest_search)
        self.restart()

    def restart(self) -> None:
        self._credit = float(self._most_credit)
        self._paid_until = int(self._engine.state["now"])
        self._lead = Lead(self._engine, self.timing)
        self._failures = self._quiet_reviews = 0

    def run_over(self, samples: np.ndarray) -> np.ndarray:
        """Return the output for every whole symbol in `samples`."""
        sps, done = self._settings.sps, 0
        symbols = np.empty(samples.size // sps, np.complex64)
        while done < symbols.size:
            done += self.advance(samples[done * sps :], symbols[done:])
        return symbols

    def advance(self, samples: np.ndarray, symbols: np.ndarray) -> int:
        """Fill `symbols` up to the next event, deal with it, and return how many were made."""
        state = self._engine.state
        was_locked = state["locked"]
        made = advance(self._engine.stream, samples.view(np.float32), symbols.view(np.float32))
        if not state["frozen"]:
            if state["locked"] and not was_locked:
                self._credit = self._most_credit
                self.timing.confirm()
            if state["now"] >= state["next_search"]:
                self._search()
        return made

    def _search(self) -> None:
        """Search now, and plan the next search."""
        state = self._engine.state
        now = int(state["now"])
        clean = self._engine.clean_rows()
        if clean < self._settings.shortest_search:
            wait = self._settings.shortest_search - clean
        elif state["tracking"]:
            wait = self._review(clean)
        else:
            if now >= self._lead.due:
                self._lead.pursue()
            wait = min(self._acquire(now, clean), self._lead.due - now)
        error = state["recent_error"]
        self._engine.set(last_search=now, lowest_error=error, searched_error=error)
        self._engine.set(next_search=now + max(wait, 32))

    def _effort(self, rows: int) -> int:
        return rows * self._settings.num_taps + _OVERHEAD

    def _acquire(self, now: int, clean: int) -> int:
        """Look for a signal within the budget, and return how long to wait afterwards.

        Failures are paid from a credit that grows with time, so noise costs a bounded share of
        the processor. Half of it is kept for the first tries after the input has changed.
        """
        settings = self._settings
        earned = self._income * (now - self._paid_until)
        self._credit, self._paid_until = min(self._credit + earned, self._most_credit), now
        rows, reserve = clean, 0
        if clean > settings.rows(24):
            cycle = _EAGER_ROWS if clean < settings.longest_search else _PATIENT_ROWS
            rows = settings.rows(cycle[self._failures % len(cycle)])
            rows = rows or min(clean, settings.longest_search)
            reserve = self._most_credit // 2
        shortfall = reserve + self._effort(rows) - self._credit
        if shortfall > 0:
            return int(shortfall / self._income) + 1
        window = self._engine.latest_window(rows)
        found = not window.silent and self._find_signal(window)
        # Noise with a carrier in it, or in a narrow band, leads a search much further than most.
        self._credit -= max(self._effort(rows) * window.descents / _USUAL_DESCENTS, _OVERHEAD)
        if not found:
            self._failures += 1
            return min(clean // (3 if reserve == 0 else 6), settings.rows(24))
        self._credit -= _FOLLOW_UP * self._effort(rows)
        self._quiet_reviews = 0
        return rows // 2

    def _find_signal(self, window: Window) -> bool:
        """Start tracking if the window holds a signal that can lock, and return whether it does."""
        settings = self._settings
        start = acquisition.from_spikes(window, settings.best_stage)
        if window.count > settings.rows(24) and start.stage == MODULUS:
            start = self._lead.best_start(window, start)
        solution = acquisition.acquire(window, settings, start, self._engine.stream.taps)
        if solution is not None:
            self.timing.start_with(window, solution)
        return solution is not None

    def _review(self, clean: int) -> int:
        """Look for a better delay than tracking has, and return how long to wait afterwards."""
        settings, state = self._settings, self._engine.state
        length = max(int(state["window"]), settings.rows(8))
        if state["stage"] < settings.best_stage:
            return self._try_finer_stage(min(clean, length, settings.longest_search), clean)
        changed = self._reconsider(min(clean, length, settings.longest_review), clean)
        if clean < settings.longest_review:
            return clean * 2 // 3
        self._quiet_reviews = 0 if changed else min(self._quiet_reviews + 1, 8)
        # A change in the error brings a review forward, so these are only a safety net.
        if state["rest"]:
            return 64 * length * 2**self._quiet_reviews
        return 3 * length * (1 + self._quiet_reviews**2)

    def _try_finer_stage(self, rows: int, clean: int) -> int:
        """Try often on a short window, where a moving channel stands still; rarely on long ones."""
        settings, quiet = self._settings, self._quiet_reviews
        young = clean < settings.longest_search
        changed = rows > settings.rows(24) and self._reconsider(settings.rows(14), clean, True)
        if not changed and (young or quiet & (quiet + 1) == 0 or quiet % 64 == 0):
            changed = self._reconsider(rows, clean)
        if not changed and young and clean > 1.3 * rows:
            changed = self._reconsider(clean, clean, only_finer=True)
        if settings.carrier_recovery and not changed:
            self._engine.find_carrier(rows)
        self._quiet_reviews = 0 if changed or young else quiet + 1
        return (
            min(clean // 4, settings.rows(24)) if young else settings.rows(24 * min(1 + quiet, 4))
        )

    def _reconsider(self, rows: int, clean: int, only_finer: bool = False) -> bool:
        """Take better taps if the latest `rows` show any, and return whether they did."""
        engine, settings, window = self._engine, self._settings, self._engine.latest_window(rows)
        if window.silent:
            return False
        current = best = acquisition.from_taps(window, engine.stream.taps, settings.best_stage)
        stage = engine.state["stage"]
        if only_finer and current.stage <= stage:
            return False
        doubtful = clean <= settings.rows(12) or current.dispersion > _DOUBTFUL_DISPERSION
        if (doubtful and clean <= settings.longest_review) or current.stage < settings.best_stage:
            rival = acquisition.from_spikes(window, settings.best_stage)
            best = min(best, rival, key=acquisition.rank)
        best = acquisition.improve(window, best, settings.best_stage)
        chance = acquisition.chance_gain(window, current)
        if best.stage == current.stage and best.cost > (1 - chance) * current.cost - 1e-5:
            best = current
        better = best.stage > stage or (best is not current and best.stage == stage)
        # On a short window, a faint signal's right taps lose to ones that fit its noise.
        if best.stage == MODULUS and not acquisition.beats_noise(window, best):
            return False
        if not better or acquisition.is_pattern(best, settings):
            return False
        self.timing.change_to(window, best, current)
        return True
