id: blindeq_burst_equalizer
label: Burst Equalizer
category: '[Blind Equalizer]/Equalizers'
flags: [python]

parameters:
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
-   id: rule
    label: Rule
    dtype: enum
    default: "'cyclic'"
    options: ["'cyclic'", "'random'", "'greedy'"]
    option_labels: [Cyclic, Random, Greedy]
    hide: part

inputs:
-   id: in
    domain: message

outputs:
-   id: out
    domain: message

asserts:
- ${ 1 <= num_taps <= 512 }
- ${ 1 <= sps <= 64 }
- ${ str(constellation).lower() not in ('oqpsk',) or sps % 2 == 0 }  # generated: staggered
- ${ str(constellation).lower() not in ('ook', 'oqpsk', 'pi/2-bpsk') or num_taps <= 256 }  # generated: one_rail
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk', 'cm') }  # generated: all and cm
- ${ isinstance(constellation, str) or hasattr(constellation, 'points') or numpy.ndim(constellation) == 1 and 2 <= numpy.unique(constellation).size <= 1024 and numpy.isfinite(constellation).all() }
- ${ not ((carrier_recovery or 'linear' not in str(detector)) and str(constellation).lower() == 'cm') }
- ${ preamble is None or numpy.ndim(preamble) == 1 and 4 <= len(preamble) <= 4096 and 0 < numpy.abs(preamble).max() < numpy.inf }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.burst_equalizer(
            num_taps=${num_taps},
            sps=${sps},
            constellation=${constellation},
            rule=${rule},
            carrier_recovery=${carrier_recovery},
            detector=${detector},
            preamble=${preamble})

documentation: |-
    Equalizes each burst with taps solved on that burst alone, so that it is clean from its first symbol.

    Input:
        in: PDUs of up to 4,194,304 complex or float samples, at any level. Anything else is logged and ignored.

    Output:
        out: a PDU with one symbol for each Samples per Symbol, at unit power and with no delay. The metadata is kept, and gains those of eq_locked, eq_too_short, eq_preamble_found, eq_cost, eq_carrier_offset, eq_delay, eq_taps, eq_sinr_db and eq_channel that it does not hold already. A burst too short for the taps, under about five symbols a tap, is passed on unequalized with eq_too_short set.

    Parameters:
        Num. Taps: the filter's length in input samples.
        Samples per Symbol: a whole number.
        Constellation: a name in quotes, a list of points, or a Constellation Object's id. 'cm' is any constant envelope. OQPSK, pi/2-BPSK and OOK always have their carrier recovered. OQPSK needs an even number of samples per symbol.
        Detector: decision feedback and sequence detection learn the channel from the linear output, and take over where they do better, as on a deep null. Both recover the carrier.
        Carrier Recovery: also removes each burst's carrier frequency and phase.
        Preamble: the 4 to 4096 symbols that each burst begins with, or None. The output is moved and turned to begin with them.
        Rule: the order in which coordinates are visited.

file_format: 1
