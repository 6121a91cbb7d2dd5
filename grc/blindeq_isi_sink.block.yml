id: blindeq_isi_sink
label: ISI Sink
category: '[Blind Equalizer]/Measurement'
flags: [python]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: "'shalvi-weinstein'"
    options: ["'shalvi-weinstein'", "'proakis-a'", "'proakis-b'", "'proakis-c'"]
    option_labels: [Shalvi-Weinstein, Proakis A, Proakis B, Proakis C]
    hide: ${ 'part' if response_length else 'none' }
-   id: response_length
    label: Response Length
    dtype: int
    default: '0'
    hide: ${ 'none' if response_length else 'part' }
-   id: num_taps
    label: Num. Taps
    dtype: int
    default: '21'
-   id: reversed_taps
    label: Taps From
    dtype: enum
    default: 'False'
    options: ['False', 'True']
    option_labels: [CD Equalizer, Linear Equalizer (reversed)]
-   id: sps
    label: Samples per Symbol
    dtype: int
    default: '1'
    hide: ${ 'part' if sps == 1 else 'none' }
-   id: pulse
    label: Pulse
    dtype: raw
    default: None
    hide: part
-   id: decimation
    label: Decimation
    dtype: int
    default: '64'
-   id: history_length
    label: History Length
    dtype: int
    default: '10000'
    hide: part

inputs:
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ num_taps }
-   label: response
    domain: stream
    dtype: complex
    vlen: ${ max(response_length, 1) }
    hide: ${ not response_length }

outputs:
-   label: isi
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ not isinstance(channel, str) or channel.lower() in ('shalvi-weinstein', 'proakis-a', 'proakis-b', 'proakis-c') }
- ${ isinstance(channel, str) or numpy.ndim(channel) <= 1 and numpy.size(channel) <= 4096 and 1e-15 <= numpy.abs(channel).max() <= 1e15 }
- ${ 0 <= response_length <= 8192 }
- ${ 1 <= num_taps <= 4096 }
- ${ 1 <= sps <= 256 }
- ${ pulse is None or numpy.ndim(pulse) <= 1 and 0 < numpy.abs(pulse).max() < numpy.inf }
- ${ 1 <= decimation <= 2**30 }
- ${ 1 <= history_length <= 10**7 }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.isi_sink(
            channel=${channel},
            num_taps=${num_taps},
            sps=${sps},
            pulse=${pulse},
            reversed_taps=${reversed_taps},
            decimation=${decimation},
            history_length=${history_length},
            response_length=${response_length})
    callbacks:
    - set_channel(${channel})

documentation: |-
    Measures the intersymbol interference that an equalizer leaves on a known channel: (sum |v|^2 - max |v|^2) / max |v|^2 in dB, where v is the channel convolved with the taps. isi_db() returns the latest reading and isi_history() the recent ones.

    Input:
        taps: the equalizer's taps port, one vector for each symbol.
        response (when Response Length is above 0): the Multipath Channel's response port, one vector for each sample.

    Output:
        isi (optional): the readings in dB, for a QT GUI Time Sink. Taps that are all zero or not finite read as NaN.

    Parameters:
        Channel: a preset in quotes or a list of taps. It can change at run time.
        Response Length: 0 measures against Channel. For a channel that moves, give the Multipath Channel's Response Length and connect the two ports.
        Num. Taps: the equalizer's.
        Taps From: GNU Radio's Linear Equalizer sends its taps in reverse order.
        Samples per Symbol: the equalizer's.
        Pulse: the taps of any other filters between the symbols and the equalizer, such as blindeq.link.rrc_taps(2), or None.
        Decimation: symbols for each reading.
        History Length: how many readings are kept.

file_format: 1
