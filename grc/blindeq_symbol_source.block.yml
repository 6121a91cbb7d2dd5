id: blindeq_symbol_source
label: Symbol Source
category: '[Blind Equalizer]/Simulation'
flags: [python]

parameters:
-   id: constellation
    label: Constellation
    dtype: raw
    default: "'qpsk'"
    options: ["'bpsk'", "'qpsk'", "'8psk'", "'16qam'", "'32qam'", "'64qam'", "'16apsk'", "'32apsk'", "'256qam'", "'pam4'", "'ook'", "'oqpsk'", "'pi/2-bpsk'", "'pi/4-dqpsk'"]  # generated: all
    option_labels: [BPSK, QPSK, 8PSK, 16QAM, 32QAM (cross), 64QAM, 16APSK, 32APSK, 256QAM, PAM4, OOK, OQPSK, pi/2-BPSK, pi/4-DQPSK]  # generated: all
-   id: num_symbols
    label: Symbols (0 = endless)
    dtype: int
    default: '0'
    hide: ${ 'none' if num_symbols else 'part' }
-   id: sps
    label: Samples per Symbol
    dtype: int
    default: '1'
-   id: rolloff
    label: RRC Roll-off
    dtype: real
    default: '0.35'
    hide: ${ 'part' if sps == 1 else 'none' }
-   id: span
    label: RRC Span (symbols)
    dtype: int
    default: '12'
    hide: part
-   id: seed
    label: Seed
    dtype: raw
    default: '0'

outputs:
-   label: out
    domain: stream
    dtype: complex
-   label: symbols
    domain: stream
    dtype: complex
    optional: true

asserts:
- ${ not isinstance(constellation, str) or constellation.lower() in ('bpsk', 'qpsk', '8psk', '16qam', '32qam', '64qam', '16apsk', '32apsk', '256qam', 'pam4', 'ook', 'oqpsk', 'pi/2-bpsk', 'pi/4-dqpsk') }  # generated: all
- ${ isinstance(constellation, str) or 2 <= len({complex(point) for point in getattr(constellation, 'points', lambda:constellation)()}) <= 1024 }
- ${ num_symbols >= 0 }
- ${ 1 <= sps <= 256 }
- ${ str(constellation).lower() not in ('oqpsk',) or sps % 2 == 0 }  # generated: staggered
- ${ 0 <= rolloff <= 1 }
- ${ 1 <= span <= 256 }
- ${ seed is None or seed == int(seed) >= 0 }

templates:
    imports: import blindeq.blocks
    make: |-
        blindeq.blocks.symbol_source(
            constellation=${constellation},
            num_symbols=${num_symbols},
            sps=${sps},
            rolloff=${rolloff},
            span=${span},
            seed=${seed})

documentation: |-
    Sends random, equally likely symbols at unit power.

    Output:
        out: the signal. Above 1 sample per symbol it is shaped by a root-raised-cosine pulse, which peaks Span / 2 symbols after its symbol starts.
        symbols (optional): the bare symbols, for the Link Quality Sink.

    Parameters:
        Constellation: a name in quotes, a list of points or a Constellation Object. It is scaled to unit power. OQPSK needs an even number of samples per symbol, and only the samples have its stagger.
        Symbols: how many to send before the stream ends, or 0 to go on for ever.
        Samples per Symbol: 1 to 256. At 1 there is no pulse shaping.
        RRC Roll-off: the excess bandwidth, 0 to 1.
        RRC Span: the length of the pulse.
        Seed: the same seed gives the same symbols. None gives new ones on each run.

file_format: 1
