id: blindeq_link_quality_sink
label: Link Quality Sink
category: '[Blind Equalizer]/Measurement'
flags: [python]

parameters:
-   id: constellation
    label: Constellation
    dtype: raw
    default: "'qpsk'"
    options: ["'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'32qam'", "'64qam'", "'16apsk'", "'32apsk'", "'256qam'", "'pam4'", "'ook'", "'oqpsk'", "'pi/2-bpsk'", "'pi/4-dqpsk'"]  # generated: all
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 32QAM (cross), 64QAM, 16APSK, 32APSK, 256QAM, PAM4, OOK, OQPSK, pi/2-BPSK, pi/4-DQPSK]  # generated: all
-   id: window
    label: Window (symbols)
    dtype: int
    default: '2048'
-   id: skip
    label: Skip (symbols)
    dtype: int
    default: '0'
    hide: ${ 'none' if skip else 'part' }
-   id: max_delay
    label: Max. Delay (symbols)
    dtype: int
    default: '4096'
    hide: part

inputs:
-   label: received
    domain: stream
    dtype: complex
-   label: sent
    domain: stream
    dtype: complex

outputs:
-   label: sinr
    domain: stream
    dtype: float
    optional: true
-   id: quality
    domain: message
    optional: true

asserts:
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk') }  # generated: all
- ${ isinstance(constellation, str) or 2 <= len({complex(point) for point in getattr(constellation, 'points', lambda:constellation)()}) <= 1024 }
- ${ 64 <= window <= 2**20 }
- ${ skip >= 0 }
- ${ 0 <= max_delay <= 2**20 }

templates:
    imports: import blindeq.blocks
    make: |-
        blindeq.blocks.link_quality_sink(
            constellation=${constellation},
            window=${window},
            skip=${skip},
            max_delay=${max_delay})

documentation: |-
    Measures SINR, EVM and symbol errors against the symbols sent. Each window finds its own delay, rotation and gain. Where it finds no match it logs a warning and reports synchronised = False. latest() returns the score of the last window and total() that of the whole run.

    Input:
        received: equalized symbols, with any carrier offset removed.
        sent: the symbols that were sent, at the same rate.

    Output:
        sinr (optional): one SINR in dB for each window, or NaN where there was no match.
        quality (optional): a dict for each window, with synchronised, delay, gain, sinr_db, evm, symbol_errors, symbols_compared and symbol_error_rate.

    Parameters:
        Constellation: a name in quotes, a list of points or a Constellation Object.
        Window: symbols for each measurement, at least 64.
        Skip: symbols to leave out at the start, while the receiver settles.
        Max. Delay: the largest delay between the inputs, either way.

file_format: 1
