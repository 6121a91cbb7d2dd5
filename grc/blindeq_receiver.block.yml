id: blindeq_receiver
label: Blind Receiver
category: '[Blind Equalizer]/Equalizers'
flags: [python]

parameters:
-   id: real_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Complex, Real (audio)]
    hide: part
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: '48000'
-   id: symbol_rate
    label: Symbol Rate
    dtype: real
    default: '9600'
-   id: constellation
    label: Constellation
    dtype: raw
    default: "'qpsk'"
    options: ["'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'32qam'", "'64qam'", "'16apsk'", "'32apsk'", "'256qam'", "'pam4'", "'ook'", "'oqpsk'", "'pi/2-bpsk'", "'pi/4-dqpsk'", "'cm'"]  # generated: all and cm
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 32QAM (cross), 64QAM, 16APSK, 32APSK, 256QAM, PAM4, OOK, OQPSK, pi/2-BPSK, pi/4-DQPSK, Any constant envelope]  # generated: all and cm
-   id: carrier_frequency
    label: Carrier Frequency
    dtype: real
    default: '0.0'
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
-   id: num_taps
    label: Num. Taps
    dtype: int
    default: '31'
-   id: detector
    label: Detector
    dtype: enum
    default: "'linear'"
    options: ["'linear'", "'dfe'", "'sequence'"]
    option_labels: [Linear, Decision feedback, Sequence]
-   id: preamble
    label: Preamble
    dtype: raw
    default: None
    hide: ${ 'part' if preamble is None else 'none' }
-   id: num_inputs
    label: Num. Inputs
    dtype: int
    default: '1'
    hide: part

inputs:
-   domain: stream
    dtype: ${ 'float' if real_input else 'complex' }
    multiplicity: ${ min(num_inputs, 8) }
-   id: control
    domain: message
    optional: true

outputs:
-   domain: stream
    dtype: complex
-   id: status
    domain: message
    optional: true

asserts:
- ${ 1e-12 <= sample_rate <= 1e12 }
- ${ sample_rate / 10000 <= symbol_rate <= sample_rate / 2 }
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk', 'cm') }  # generated: all and cm
- ${ isinstance(constellation, str) or hasattr(constellation, 'points') or numpy.ndim(constellation) == 1 and 2 <= numpy.unique(constellation).size <= 1024 and numpy.isfinite(constellation).all() }
- ${ abs(carrier_frequency) <= sample_rate / 2 }
- ${ 0 <= rolloff <= 1 }
- ${ 1 <= num_inputs <= 8 }
- ${ 1 <= num_taps and num_taps * num_inputs <= 512 }
- ${ 'linear' in str(detector) and preamble is None or str(constellation).lower() != 'cm' }
- ${ preamble is None or numpy.ndim(preamble) == 1 and 4 <= len(preamble) <= 4096 and 0 < numpy.abs(preamble).max() < numpy.inf }
- ${ str(constellation).lower() not in ('ook', 'oqpsk', 'pi/2-bpsk') or num_taps * num_inputs <= 256 }  # generated: one_rail

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.receiver(
            sample_rate=${sample_rate},
            symbol_rate=${symbol_rate},
            constellation=${constellation},
            carrier_frequency=${carrier_frequency},
            real_input=${real_input},
            rolloff=${rolloff},
            num_taps=${num_taps},
            detector=${detector},
            preamble=${preamble},
            num_inputs=${num_inputs})
    callbacks:
    - set_carrier_frequency(${carrier_frequency})

documentation: |-
    A whole single-carrier receiver: mixer, filter, timing recovery, CD Equalizer and carrier recovery. It needs no AGC and has no loop to tune.

    Input:
        in: complex samples, or real audio, at any level. There is one port for each antenna.
        control (optional): reset, freeze or unfreeze, for the equalizer.

    Output:
        out: one item for each symbol, at unit power, standing still up to the constellation's own symmetry. The first input's tags stay on their symbols, and lock, unlock, slip and preamble are added. The output is one to five hundred symbols late while locked and some thousands while not, so that a burst is clean from its first symbol.
        status (optional): the equalizer's dictionary of locked, cost, taps, carrier_offset, slips, sinr_db, channel and symbol.

    Parameters:
        Input: the type of the samples.
        Sample Rate, Symbol Rate: their ratio is from 2 to 10000 and need not be whole. The symbol rate may be 2% off.
        Constellation: a name in quotes, a list of points, or a Constellation Object's id. With 'cm', any constant envelope, the carrier is left on the symbols. OQPSK's symbol rate may be 1.5% off.
        Carrier Frequency: where the signal lies in the input. It may be off by 20% of the symbol rate for BPSK, 10% for QPSK and QAM, 5% for 8PSK and 3% for 16APSK. It can change at run time.
        Roll-off: the signal's excess bandwidth. It only sets the filter's width, so too large is safer than too small.
        Num. Taps: the equalizer's length, at two taps a symbol, on each input.
        Detector: decision feedback and sequence detection take over from the linear output where they do better, as on a deep null.
        Preamble: 4 to 4096 known symbols that recur in the stream, or None. The receiver finds them, rotates the output so that they come out as given, and tags the first with preamble. It also trains on them if they outnumber the taps on all inputs by more than 8.
        Num. Inputs: 1 to 8 antennas to combine, all from one sample clock.

file_format: 1
