id: blindeq_cd_equalizer
label: CD Equalizer
category: '[Blind Equalizer]/Equalizers'
flags: [python]

parameters:
-   id: real_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Complex, Real]
    hide: part
-   id: num_taps
    label: Num. Taps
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
    dtype: ${ 'float' if real_input else 'complex' }
-   id: control
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ num_taps }
    optional: true
-   id: status
    domain: message
    optional: true

asserts:
- ${ 1 <= num_taps <= 512 }
- ${ 1 <= sps <= 64 }
- ${ str(constellation).lower() not in ('oqpsk',) or sps % 2 == 0 }  # generated: staggered
- ${ str(constellation).lower() not in ('ook', 'oqpsk', 'pi/2-bpsk') or num_taps <= 256 }  # generated: one_rail
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk', 'cm') }  # generated: all and cm
- ${ isinstance(constellation, str) or hasattr(constellation, 'points') or numpy.ndim(constellation) == 1 and 2 <= numpy.unique(constellation).size <= 1024 and numpy.isfinite(constellation).all() }
- ${ not ((carrier_recovery or preamble is not None or 'linear' not in str(detector)) and str(constellation).lower() == 'cm') }
- ${ preamble is None or numpy.ndim(preamble) == 1 and 4 <= len(preamble) <= 4096 and 0 < numpy.abs(preamble).max() < numpy.inf }
- ${ preamble is not None or not preamble_tag }
- ${ window is None or window == int(window) and max(2 * num_taps, 8) <= window <= 65536 }
- ${ hop is None or hop == int(hop) and 1 <= hop <= 2**24 }
- ${ taps is None or numpy.size(taps) == num_taps and 1e-17 < numpy.abs(taps).max() < 1e17 }
- ${ status_interval >= 1 }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.cd_equalizer(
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
            aligned=${aligned},
            real_input=${real_input})
    callbacks:
    - set_frozen(${frozen})

documentation: |-
    Undoes a channel's echoes with no training sequence, no step size and no AGC. It minimises the constant-modulus cost by exact coordinate descent, and then tracks the channel.

    Input:
        in: complex or real samples at any level.
        control (optional): the symbol reset, freeze or unfreeze; or a pair or dictionary with the key reset or freeze and a value of true or false.

    Output:
        out: one symbol at unit power for each Samples per Symbol, after a constant delay of ceil(Num. Taps / Samples per Symbol) + 3 symbols unless Aligned. Tags stay on their symbols. The tags lock, unlock and slip are added.
        taps (optional): the taps behind each symbol, in convolution order.
        status (optional): a dictionary of locked, cost, taps, carrier_offset, slips, sinr_db, channel and symbol.

    Parameters:
        Input: complex samples, or floats. The output is complex for both.
        Num. Taps: the filter's length in input samples. Three times the channel's length is a good start.
        Samples per Symbol: a whole number.
        Constellation: a name in quotes, a list of points, or a Constellation Object's id. 'cm' is any constant envelope, such as FM or GMSK. OQPSK, pi/2-BPSK and OOK always have their carrier recovered. OQPSK needs an even number of samples per symbol.
        Detector: decision feedback and sequence detection learn the channel from the linear output, and take over where they do better, as on a deep null. Both recover the carrier. Both can add to the delay: ask delay().
        Carrier Recovery: also removes the carrier's frequency and phase. When it is off, an offset passes through, for a Costas Loop to remove.
        Preamble: 4 to 4096 known symbols that recur in the stream, or None. The equalizer finds them, trains on them, recovers the carrier, turns the output so that they come out as given, and tags the first with preamble. They add their length and 16 symbols to the delay.
        Preamble Tag: the key of input tags on the preamble's first sample, such as corr_est. It may be empty.
        Aligned: takes the delay out, so that symbol k leaves at output k, and puts out the last symbols when the input ends. A tagged stream (packet_len) needs it.
        Frozen: holds the taps. It can change at run time.
        Window, Hop: symbols in a sliding window, and between its solves. Leave both at None for the tracker, which follows the channel and is faster.
        Rule: the order in which coordinates are visited.
        Initial Taps: Num. Taps numbers to start from, or None.
        Status Interval: the least symbols between regular status messages.

file_format: 1
