"""The equalizer's tuning constants, each with its unit and its reason. None is a user's to set.

"Rows" are output symbols that a solve uses: the rows of its data matrix. A "cost" is that of
`targets.py`. "Dispersion" is the variance of |y|^2 over its squared mean: 0 for clean PSK, 1 for
Gaussian noise, and about 2 / SINR in between. "Colour" is a spectrum's departure from flatness, as
`periodicity.py` measures it.
"""

# Windows.
FEWEST_TAPS = 12  # Sizes per tap count at least this many: fewer rows cannot judge a signal.
SHORTEST_SEARCH = 6  # Rows a tap. On fewer, descent fits noise about as well as a signal.
LONGEST_SEARCH = 96  # Rows a tap with lock, doubled for rings. Estimation then costs under 0.1 dB.
REVIEW_ROWS = 32  # Rows a tap at which the best delay shows clearly.
MARGIN = 3  # Symbols by which the strongest path may lie outside the taps, on either side.
HISTORY_SAMPLES = 32768  # Stored at least, so that old ones are seldom moved.

# Descent.
OUTLIER = 20.0  # Times the usual cost: a row past it was hit by an impulse or a gap.
SETTLED_SWEEP = 1e-3  # Share of the cost. A sweep that saves less (0.004 dB) is the last.
SETTLED_ROUND = 0.98  # Ratio of costs above which finding the carrier again has stopped helping.
SETTLED_DELAY = 0.9  # The same for moving to another delay.
BETTER_DELAY = 0.995  # Ratio of Wiener's errors, 0.02 dB, that is worth a fit at another delay.
LESS_NOISE_GAIN = 0.7  # Ratio of noise gains, 1.5 dB, that decides between taps that fit alike.
FEWEST_START_TAPS = 8  # On each input.
LONGER_STARTS = (0.7, 1.0)  # Shares of the taps that a record also starts in. Each has its minima.
START_PLACES = (0.5, 0.25, 0.75, 0.1, 0.9, 0.37, 0.63, 0.0)  # Of its one tap, as shares of it.
USUAL_STARTS = 3  # A stream tries again soon; a record has one chance, and uses all places.
START_SWEEPS = 12  # Enough to leave the flat region about a poor start.
GOOD_START = 0.1  # Dispersion, about 13 dB, below which no other start is tried.
POLISH_SWEEPS = 12
RING_SWEEPS = 30  # Rows change ring as the taps move, which slows the descent.
DECISION_SWEEPS = 6
DECISION_ROUNDS = 6
DELAYS_POLISHED = 2
DELAY_ROUNDS = 3
ROWS_PER_PREDICTOR_TAP = 200  # A predictor of p taps from n rows leaves p / n of ISI: -23 dB.
LEAST_POWER = 0.5  # Of decided symbols, below which their error must shrink in proportion.

# Significance.
UNFITTED_SIGMAS = 2.5  # Standard deviations. A false alarm costs only a closer look.
BEYOND_LUCK_REFINED = 1.5  # Times its usual cost. Rings and decisions vouch for themselves.
OVERFIT = (4, 12, 4)  # By criterion: times taps / rows, the share by which fitting lowers the cost.
TRUSTED_SHARE = 0.6  # Of the cost of junk, below which decisions are trusted: 9 dB for QPSK.
TRUSTED_RING_SHARE = 0.36  # The same for rings, whose cost is a square.
MOST_RINGS = 12  # Among more, any radius is near one: they serve only on the way to decisions.
SUSPECT_COLOUR = 0.15  # Four equal copies, the fewest that make exact points, have 0.37.
BETTER_EXPLAINED = 0.7  # Ratio of the powers left unexplained, that chance does not reach.
CLOSED_EYE = 0.25  # Dispersion above the clean one, about 8 dB: any path may be showing.
CLEAN_COST = 0.03  # About 15 dB, which no clipping of noise short of slicing it reaches.
CLEAR_GAIN = 1.3  # Ratio of dispersions by which taps show that there is a channel to undo.
CLIPPED_SHARE = 0.01  # Of the samples at the very limit. Noise clipped at 2.3 sigma has this.

# Patterns and carriers.
PERIOD_ROWS = 64  # Compared with earlier ones. Random BPSK then passes LIKENESS once in 1e10.
LIKENESS = 0.6  # Squared correlation of a repeat: a pattern at an SNR of 5 dB.
CARRIER_LIKENESS = 0.8  # The same at every lag, for a bare carrier among FM signals.
SHORTEST_LAG = 17  # Symbols. Shorter periods show at a multiple; a narrow channel does not.
LONGEST_PERIOD = 126  # Symbols. PRBS7, the shortest test pattern in use, counts as data.
TEST_PATTERN_ROWS = 24  # Rows a tap in a period, from which overfitting it costs under 0.4 dB.
PERIOD_SCAN_GAP = 512  # Symbols. A scan costs as much as filtering 200 of them.
REPEAT_LOOKS = 8  # Places in a window at which filler is looked for.
REPEAT_SHARE = 0.15  # Of the change from period to period that data shows.
COLOUR_LAGS = 6
NARROW_COLOUR = 1.0  # A band of about a third of the symbol rate.
DWELLING_COLOUR = 4.5  # Of a block of FM that is nearly a tone.
CARRIER_COLOUR = 2.0  # A carrier with half of the power has 1.5, and narrow noise adds to that.
CARRIER_SPAN = 65  # Symbols averaged: few enough to follow drift, yet taking little of the signal.
MOST_CARRIERS = 2

# The channel's fit, and DC.
CHANNEL_ROWS = 2048  # At most: each path is then known to -33 dB of the noise.
CHANNEL_SWEEPS = 40  # At most. White symbols take about six.
UNEXPLAINED = 2.0  # Ratio of the error that the fit predicts to the real one, that discredits it.
MEAN_SIGMAS = 3.0  # Standard deviations of the input's mean, from which DC is worth trying.
DC_SIGMAS = 4.0  # Standard deviations, from which DC is believed: once in 1e7 by chance.
NEGLIGIBLE_DC = 0.01  # Share of the noise power: 0.04 dB.
DC_LEAK = 0.98  # A block, of the sum of errors that shows DC while tracking.

# The carrier.
LOOP_BANDWIDTH = 0.015  # Share of the symbol rate. Its jitter costs 0.1 dB.
BINARY_LOOP_BANDWIDTH = 0.03  # Two points tolerate more, and follow a slow satellite's Doppler.
CARRIER_UPDATE = 0.12  # Symbols between updates, times the bandwidth: a third of a time constant.
FREQUENCY_SPAN = 1024  # Symbols. Longer spans sharpen the line, until Doppler smears it.
PHASE_SPAN = 96  # Symbols that set the loop's first phase.
BLURRED_SPAN = 400  # The same where the points are too blurred for a loop.
SMOOTHING_SPAN = 49  # Symbols over which a record's phase noise is averaged.
FREQUENCY_SMOOTHING = 0.1  # A block, of the frequency that is reported and returned to.

# The monitor.
BLOCK = 64  # Symbols judged at once, unless the tracker wants another length.
SMOOTHING = 0.25  # A block, of the smoothed error, dispersion and power.
REFERENCE_SMOOTHING = 0.1  # Share of that, for the error against which changes are judged.
LOCK_THRESHOLD = 0.65  # Dispersion between signal and noise: about 2 dB of SINR for PSK.
TRIAL_EVIDENCE = 0.3  # That new taps start with. Lock takes 1, in dispersion times blocks.
MOST_EVIDENCE = 1.2  # So that three blocks of noise end lock.
COLOUR_DOUBT = 0.6  # Lowers the threshold for narrow noise, whose envelope is slow.
LEVEL_STEP = 2.5  # Ratio of powers, 4 dB, that is a new level and not chance or fading.
ERROR_JUMP = 3.0  # Ratio of costs that is a disturbance. Chance gives it once in 1e8 blocks.
SMALL_ERROR = 0.02  # A cost of about 20 dB: a rise below this is left to tracking.
RESTING_LEVEL_CHANGE = 1.14  # Ratio of the input's powers over long blocks: 5 standard deviations.
ERROR_CHANGE = 1.9  # Ratio of costs that chance does not explain, even over short blocks.
STUCK = 1.4  # Ratio of the tracked cost to that of a fresh fit, at which the fit is taken.
ERROR_CREEP = 1.25  # Ratio of the slowly smoothed cost to its lowest, 1 dB, that earns a review.
LONGEST_HOLD = 16  # Blocks that lock outlasts taps that do not fit: time for a series of searches.
CRITERION_GIVEN_UP = 1.5  # Times the trusted cost, which is nearly that of junk.
LOUDEST_OUTPUT = 4.0  # In each part, while the gain catches up with a rise in level.
IMPULSE = 20.0  # Times the mean power. Gaussian noise passes it once in 5e8 samples.
MOST_IMPULSES = 6  # Symbols in a block. More are the start of a packet.

# Onsets.
ONSET_STEP = 16  # Symbols to which a step in level is placed.
SPECTRUM_LAGS = 12
SPECTRUM_BLOCKS = 64  # Averaged for the usual spectrum.
NEW_SPECTRUM = 33.0  # Chi-squared. An unchanged spectrum passes it once in 1e5 blocks.
STEADIER_ENVELOPE = 2.5  # Standard deviations, summed beyond one a block.

# The tracker.
GAIN_SHARE = 0.5  # Of a block's error in level that is corrected. It adds under 1% to the error.
GAIN_SIGMAS = 3.0  # Standard deviations of that error, from which blocks are shortened.
GAIN_BLOCK_GROWTH = 1.05  # Otherwise, a block.
WORTH_EQUALIZING = 3.0  # Summed innovations over their sum by chance, that ends a bypass.
SHORTEST_BLOCK = 16  # Rows. A block has a fixed cost of about as many.
LONGEST_BLOCK = 256
BLOCKS_PER_MEMORY = 2.5  # At least, so that the taps move little within a block.
ADAPTATION = 2.0  # Of the log of the memory, for a cosine of 1 and a gain of 1.
EXPECTED_AGREEMENT = 0.1  # Times the root of the gain: what an inexact R adds to that cosine.
STILL_PRIOR = 20.0  # Memories in which new taps are expected to drift by their own uncertainty.
MOVING_PRIOR = 0.7  # The same, where the channel has been seen to move.
AMPLE_MEMORY = 160  # Rows a tap, at which estimation costs 0.03 dB, or 0.06 on the modulus.
SURPRISE = 2.2  # Times a step's energy by chance, that ends a rest: 5 standard deviations.
WAKING_MEMORY = 12  # Rows a tap that are kept after a change in the error.
LONGEST_REST = 12288  # Symbols. Learning then takes under a tenth of the time.
WHITENING_ROWS = 24  # Rows a tap, at most. R's eigenvalues are then within 45% of the truth.
WHITENING_MEMORY = 1.7  # Rows a tap. Up to it, R is renewed once a memory; past it, less often.
STALE_EXCITATION = 3.0  # Times what R predicts, by which a step's effect shows R to be out of date.
OVERSAMPLED_LOADING = 1e-2  # Share of the power. Taps must not wander in the empty band.
ANALOGUE_LOADING = 1e-2  # Share of the power. FM leaves most of the band empty for long stretches.
FLATTEST_COST = 0.7  # Dispersion. Past it, the modulus cost is too flat for a Newton step.
REFITTED_ROWS = (4, 10)  # Rows a tap, at least and at most, that a short memory goes over again.
REFIT_STEPS = 5  # For each block. More gain under 0.2 dB.
NARROW_ROWS = 16  # Of a step of steepest descent on narrowband FM. One is taken every half of it.
NARROW_ANCHOR = 4.0  # Penalty on the move, which bounds it where the input is weak.
NARROW_LEVEL_STEP = 10.0  # Ratio of powers that disturbs it: its frequency may sit in a null.
HOPS_PER_WINDOW = 5  # Of a sliding window.
BEST_DRIFT = 0.7  # Drift over noise, across a sliding window of the best length.

# Timing.
PHASE_MATCH_ROWS = 128  # On which new taps are matched to the output so far.
LIKE_WHILE_TRACKING = 0.5  # Correlation of old and new output from which they are one signal.
LIKE_AFTER_DISTURBANCE = 0.9  # About 6 dB: the old taps may show any path of a new channel.
WORTH_A_SLIP = 1.4  # Ratio of costs, 1.5 dB, that pays for the symbols that a slip loses.

# The schedule. Effort counts rows passed over for one tap, about 0.25 ns each with AVX-512.
STEP_OVERHEAD = 300  # Effort of a coordinate step, apart from its rows.
CALL_OVERHEAD = 30_000  # Effort of a call from Python.
CARRIER_EFFORT = 200  # A row, of finding the carrier.
SERIES_GROWTH = 0.65  # Share by which each window of a series is longer than the last.
RING_GROWTH = 0.2  # The same for rings, whose windows are long by the time that one serves.
QUIET_SEARCH_GAP = 8  # Longest windows that pass after a fall in level, until a search.
MOST_RESTARTS = 5  # Onsets in quick succession that are each taken for a packet.
SEARCH_INCOME = 2  # Effort a symbol and tap for failed searches: a tenth of the stock block's time.
SEARCH_SAVINGS = 36_000  # Symbols a tap of income that can be saved: a few whole series.
PACE_SYMBOLS = 4096  # A usual call.
PACE = 480_000  # Effort a tap that may be spent in that time: under 3 ms at 21 taps.
PACE_FOR_DENSITY = 5  # Times that for rings, and again for blurs, which search as much longer.
PACE_HURRIED = 1.6  # Times the pace just after an onset, a hint, or a weak find.
PROBE_TAPS = 10
PROBE_ROWS = 42  # Rows a tap.
PROBE_SWEEPS = 6
PROBE_GAP = 4  # Probe windows from one probe to the next.
MOST_HINTS = 3
YOUNG_REVIEW_GAP = 2.5  # Times the signal's age.
REVIEW_GAP = 8  # Symbols a tap, before any doubling.
LONGEST_REVIEW_GAP = 8  # Longest windows.
LONGEST_ROUTINE_GAP = 128  # The same with no evidence, for taps that have no decisions.

# Weak signals.
FAINT_SEARCH = 4096  # Rows that a search without lock may have, with however few taps.
FAINT = 0.15  # Fall in dispersion that is tested for: PSK at an SINR of about -2 dB.
WEAK_PROOF = 6.0  # Log-likelihood ratio. Noise reaches it in under one trial of 400.
MOST_WEAK_EVIDENCE = 12.0
WINDOWS_AVERAGED = 5
