id: blindeq_array_equalizer
label: Array Equalizer
category: '[Blind Equalizer]/Equalizers'
flags: [python]

parameters:
-   id: num_inputs
    label: Num. Inputs
    dtype: int
    default: '2'
    hide: part
-   id: num_outputs
    label: Num. Outputs
    dtype: int
    default: '1'
    hide: part
-   id: num_taps
    label: Taps per Input
    dtype: int
    default: '21'
-   id: sps
    label: Samples per Symbol
    dtype: int
    default: '1'
-   id: constellation
    label: Constellation
    dtype: raw
    default: "'qpsk'"
    options: ["'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'32qam'", "'64qam'", "'16apsk'", "'32apsk'", "'256qam'", "'pam4'", "'ook'", "'oqpsk'", "'pi/2-bpsk'", "'pi/4-dqpsk'", "'cm'"]  # generated: all and cm
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 32QAM (cross), 64QAM, 16APSK, 32APSK, 256QAM, PAM4, OOK, OQPSK, pi/2-BPSK, pi/4-DQPSK, Any constant envelope]  # generated: all and cm
-   id: detector
    label: Detector
    dtype: enum
    default: "'linear'"
    options: ["'linear'", "'dfe'", "'sequence'"]
    option_labels: [Linear, Decision feedback, Sequence]
-   id: carrier_recovery
    label: Carrier Recovery
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Off', 'On']
-   id: preamble
    label: Preamble
    dtype: raw
    default: None
    hide: ${ 'part' if preamble is None else 'none' }
-   id: preamble_tag
    label: Preamble Tag
    dtype: string
    default: ''
    hide: ${ 'none' if preamble_tag else 'part' }
-   id: aligned
    label: Aligned
    dtype: bool
    default: 'False'
    hide: ${ 'none' if aligned else 'part' }
-   id: frozen
    label: Frozen
    dtype: bool
    default: 'False'
    hide: ${ 'none' if frozen else 'part' }
-   id: window
    label: Window
    category: Tuning
    dtype: raw
    default: None
    hide: ${ 'part' if window is None else 'none' }
-   id: hop
    label: Hop
    category: Tuning
    dtype: raw
    default: None
    hide: ${ 'part' if hop is None else 'none' }
-   id: rule
    label: Rule
    category: Tuning
    dtype: enum
    default: "'cyclic'"
    options: ["'cyclic'", "'random'", "'greedy'"]
    option_labels: [Cyclic, Random, Greedy]
    hide: part
-   id: taps
    label: Initial Taps
    category: Tuning
    dtype: raw
    default: None
    hide: part
-   id: status_interval
    label: Status Interval
    category: Tuning
    dtype: int
    default: '4096'
    hide: part

inputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ min(num_inputs, 8) }
-   id: control
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex
    multiplicity: ${ min(num_outputs, 8) }
-   id: status
    domain: message
    optional: true

asserts:
- ${ 1 <= num_outputs <= num_inputs <= 8 }
- ${ 1 <= num_taps and num_taps * num_inputs <= 512 }
- ${ 1 <= sps <= 64 }
- ${ str(constellation).lower() not in ('oqpsk',) or sps % 2 == 0 }  # generated: staggered
- ${ str(constellation).lower() not in ('ook', 'oqpsk', 'pi/2-bpsk') or num_taps * num_inputs <= 256 }  # generated: one_rail
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk', 'cm') }  # generated: all and cm
- ${ isinstance(constellation, str) or hasattr(constellation, 'points') or numpy.ndim(constellation) == 1 and 2 <= numpy.unique(constellation).size <= 1024 and numpy.isfinite(constellation).all() }
- ${ not ((carrier_recovery or preamble is not None or 'linear' not in str(detector)) and str(constellation).lower() == 'cm') }
- ${ preamble is None or numpy.ndim(preamble) == 1 and 4 <= len(preamble) <= 4096 and 0 < numpy.abs(preamble).max() < numpy.inf }
- ${ preamble is not None or not preamble_tag }
- ${ window is None or window == int(window) and max(2 * num_taps * num_inputs, 8) <= window <= 65536 }
- ${ hop is None or hop == int(hop) and 1 <= hop <= 2**24 }
- ${ taps is None or numpy.shape(taps) == (num_outputs,) * (num_outputs > 1) + (num_inputs,) * (num_inputs > 1) + (num_taps,) and 1e-17 < numpy.abs(taps).max() < 1e17 }
- ${ status_interval >= 1 }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.array_equalizer(
            num_inputs=${num_inputs},
            num_outputs=${num_outputs},
            num_taps=${num_taps},
            sps=${sps},
            constellation=${constellation},
            window=${window},
            hop=${hop},
            rule=${rule},
            carrier_recovery=${carrier_recovery},
            detector=${detector},
            preamble=${preamble},
            preamble_tag=${preamble_tag} or None,
            taps=${taps},
            frozen=${frozen},
            status_interval=${status_interval},
            aligned=${aligned})
    callbacks:
    - set_frozen(${frozen})

documentation: |-
    Combines several antennas or polarizations, and separates the signals that share them. It needs no training sequence, step size, AGC or calibration.

    Input:
        in: one port for each antenna, all from one sample clock. They may differ in level, in phase, and in delay by a few samples.
        control (optional): the symbol reset, freeze or unfreeze; or a pair or dictionary with the key reset or freeze and a value of true or false.

    Output:
        out: one port for each signal, in no particular order, with one symbol at unit power for each Samples per Symbol. The delay is ceil(Taps per Input / Samples per Symbol) + 3 symbols, and what a detector or a preamble adds, unless Aligned. Each port gets the tags of the first input, and its own lock, unlock, slip and preamble. Among several outputs, one with no signal puts out zeros.
        status (optional): a dictionary of locked, cost, carrier_offset, slips, sinr_db, taps and symbol. With several outputs, the first five have an entry for each.

    Parameters:
        Num. Inputs: 1 to 8.
        Num. Outputs: how many signals to look for, up to Num. Inputs. With 1, the inputs are combined and anything else is nulled.
        Taps per Input: the filter's length on each input, and at most 512 on all together, or 256 for OQPSK, pi/2-BPSK and OOK. 11 is often enough.
        Samples per Symbol: a whole number, the same for all signals.
        Constellation: that of all signals. A name in quotes, a list of points, or a Constellation Object's id.
        Detector: decision feedback and sequence detection take over from the linear output where they do better, as on a deep null. Both recover the carrier.
        Carrier Recovery: also removes each signal's own carrier frequency and phase.
        Preamble: 4 to 4096 known symbols that recur in each signal, or None. Each output is rotated so that they come out as given, and the first is tagged with preamble. A single output also trains on them.
        Preamble Tag: the key of tags on the first input that mark the preamble's first sample. It may be empty.
        Aligned: takes the delay out, and puts out the last symbols when an input ends. A tagged stream (packet_len) needs it.
        Frozen: holds the taps. It can change at run time.
        Window, Hop: symbols that a solve uses, and symbols between solves. None follows the channel.
        Rule: the order in which coordinates are visited.
        Initial Taps: an array of shape (inputs, taps), or (outputs, inputs, taps) with several outputs, or None.
        Status Interval: the least symbols between regular status messages.

file_format: 1
