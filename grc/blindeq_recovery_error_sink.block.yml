id: blindeq_recovery_error_sink
label: Recovery Error Sink
category: '[Blind Equalizer]/Phase Retrieval'
flags: [python]

parameters:
-   id: num_unknowns
    label: Unknowns (N)
    dtype: int
    default: '64'
-   id: ambiguity
    label: Allow For
    dtype: enum
    default: "'phase'"
    options: ["'phase'", "'conjugate'", "'fourier'"]
    option_labels: [Phase, Phase and conjugation, 'Phase, shift and reversal']
-   id: signal_shape
    label: Signal Shape
    dtype: raw
    default: None
    hide: ${ 'part' if signal_shape is None else 'none' }
-   id: threshold
    label: Success Below
    dtype: real
    default: '1e-5'
    hide: part
-   id: history_length
    label: History Length
    dtype: int
    default: '10000'
    hide: part

inputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ num_unknowns }
-   label: truth
    domain: stream
    dtype: complex
    vlen: ${ num_unknowns }

outputs:
-   label: error
    domain: stream
    dtype: float
    optional: true
-   label: aligned
    domain: stream
    dtype: complex
    vlen: ${ num_unknowns }
    optional: true
-   label: truth
    domain: stream
    dtype: complex
    vlen: ${ num_unknowns }
    optional: true

asserts:
- ${ 1 <= num_unknowns <= 2**24 }
- ${ signal_shape is None or numpy.min(signal_shape) >= 1 and numpy.prod(signal_shape) == num_unknowns }
- ${ 0 <= threshold < numpy.inf }
- ${ 1 <= history_length <= 10**7 }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.recovery_error_sink(
            num_unknowns=${num_unknowns},
            ambiguity=${ambiguity},
            signal_shape=${signal_shape},
            threshold=${threshold},
            history_length=${history_length})

documentation: |-
    Measures |estimate - truth|^2 / |truth|^2, after removing what measurements without phase cannot reveal. error(), error_history(), mean_error(), success_rate() and frames() return the figures.

    Input:
        estimate: the vectors that were recovered.
        truth: the vectors that were measured. They may lead by a whole batch of SC-PRIME.

    Output (optional; connect them from the top down):
        error: in dB, within 200 either way, or NaN if a vector was not finite.
        aligned: the estimate, turned to match the truth.
        truth: the truth in step with it, for a plot of both.

    Parameters:
        Allow For: a real matrix also hides conjugation, and the DFT also hides shifts and conjugate reversal.
        Signal Shape: (height, width) if those shifts are of an image.
        Success Below: the error under which a frame counts as recovered.
        History Length: how many errors are kept.

file_format: 1
