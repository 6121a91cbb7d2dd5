id: blindeq_channel
label: Multipath Channel
category: '[Blind Equalizer]/Simulation'
flags: [python]

parameters:
-   id: taps
    label: Taps
    dtype: raw
    default: "'shalvi-weinstein'"
    options: ["'shalvi-weinstein'", "'proakis-a'", "'proakis-b'", "'proakis-c'"]
    option_labels: [Shalvi-Weinstein, Proakis A, Proakis B, Proakis C]
-   id: delays
    label: Delays (samples)
    dtype: raw
    default: None
    hide: ${ 'part' if delays is None else 'none' }
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: None
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: part
-   id: response_length
    label: Response Length
    dtype: int
    default: '0'
    hide: ${ 'none' if response_length else 'part' }
-   id: doppler
    label: Doppler (cycles/sample)
    category: Fading
    dtype: raw
    default: None
    hide: ${ 'part' if doppler is None else 'none' }
-   id: k_factor
    label: Rician K (0 = Rayleigh)
    category: Fading
    dtype: raw
    default: '0.0'
    hide: ${ 'part' if doppler is None else 'none' }
-   id: path_shifts
    label: Path Shifts (cycles/sample)
    category: Fading
    dtype: raw
    default: '0.0'
    hide: ${ 'part' if path_shifts is None or str(path_shifts) in ('0', '0.0') else 'none' }
-   id: carrier_offset
    label: Carrier Offset (cycles/sample)
    category: Radio
    dtype: real
    default: '0.0'
    hide: ${ 'none' if carrier_offset else 'part' }
-   id: clock_offset_ppm
    label: Clock Offset (ppm)
    category: Radio
    dtype: real
    default: '0.0'
    hide: ${ 'none' if clock_offset_ppm else 'part' }
-   id: phase_noise
    label: Phase Noise (rad/sample)
    category: Radio
    dtype: real
    default: '0.0'
    hide: ${ 'none' if phase_noise else 'part' }
-   id: dc_offset
    label: DC Offset
    category: Radio
    dtype: complex
    default: '0.0'
    hide: ${ 'none' if dc_offset else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   label: out
    domain: stream
    dtype: complex
-   label: response
    domain: stream
    dtype: complex
    vlen: ${ max(response_length, 1) }
    optional: true
    hide: ${ not response_length }

asserts:
- ${ not isinstance(taps, str) or taps.lower() in ('shalvi-weinstein', 'proakis-a', 'proakis-b', 'proakis-c') }
- ${ isinstance(taps, str) or numpy.ndim(taps) <= 1 and numpy.size(taps) <= 4096 and 1e-15 <= numpy.abs(taps).max() <= 1e15 }
- ${ delays is None or 0 <= numpy.min(delays) <= numpy.max(delays) <= 4095 }
- ${ delays is None or numpy.size(delays) == blindeq.link.channel_taps(taps).size }
- ${ snr_db is None or -200 <= snr_db <= 200 or snr_db == numpy.inf }
- ${ seed is None or seed == int(seed) >= 0 }
- ${ 0 <= response_length <= 8192 }
- ${ response_length == 0 or response_length >= blindeq.link.Channel(taps, delays=delays, clock_offset_ppm=clock_offset_ppm).response.size }
- ${ doppler is None or 0 <= doppler <= 0.5 }
- ${ all(0 <= each <= 1e12 for each in numpy.ravel(k_factor).tolist()) }
- ${ numpy.size(k_factor) <= 1 or len(k_factor) <= blindeq.link.channel_taps(taps).size }
- ${ all(-0.5 <= each <= 0.5 for each in numpy.ravel(path_shifts).tolist()) }
- ${ numpy.size(path_shifts) <= 1 or len(path_shifts) <= blindeq.link.channel_taps(taps).size }
- ${ -0.5 <= carrier_offset <= 0.5 }
- ${ -50000 <= clock_offset_ppm <= 50000 }
- ${ 0 <= phase_noise <= 1 }
- ${ abs(dc_offset) <= 1e15 }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.channel(
            taps=${taps},
            snr_db=${snr_db},
            carrier_offset=${carrier_offset},
            delays=${delays},
            doppler=${doppler},
            k_factor=${k_factor},
            path_shifts=${path_shifts},
            clock_offset_ppm=${clock_offset_ppm},
            phase_noise=${phase_noise},
            dc_offset=${dc_offset},
            seed=${seed},
            response_length=${response_length})
    callbacks:
    - set_taps(${taps}, ${delays})
    - set_snr_db(${snr_db})
    - set_carrier_offset(${carrier_offset})
    - set_doppler(${doppler})
    - set_k_factor(${k_factor})
    - set_path_shifts(${path_shifts})
    - set_clock_offset_ppm(${clock_offset_ppm})
    - set_phase_noise(${phase_noise})
    - set_dc_offset(${dc_offset})

documentation: |-
    Simulates multipath, fading, noise and the faults of a radio. All but Seed and Response Length can change while it runs.

    Input:
        Samples at unit power.

    Output:
        out: the exact convolution with the taps, plus the effects that are switched on. Fractional delays and a clock offset each add 16 samples of latency. Tags stay on their samples.
        response (optional): the true impulse response of each sample, for the ISI Sink.

    Parameters:
        Taps: a preset in quotes, or the complex gains of the paths, such as [1, 0.5j]. They are not normalised.
        Delays: one for each tap, whole or not. None puts the taps one sample apart.
        SNR: the mean of sum |response|^2 over the noise power per sample. None adds no noise.
        Seed: the same seed gives the same noise and fading. None gives new ones on each run.
        Response Length: 0 hides the response port. Otherwise at least the longest delay + 1, plus 32 for fractional delays and 32 for a clock offset.
        Doppler: the largest Doppler shift over the sample rate. None switches fading off, and 0 holds it still.
        Rician K: steady over scattered power, not in dB. One number for all paths, or a list for the first ones: [10] is a line of sight with Rayleigh echoes.
        Path Shifts: the frequency at which the steady part of each path turns, given in the same way.
        Carrier Offset: -0.5 to 0.5.
        Clock Offset: above 0, more samples come out than go in. Up to 50000 either way.
        Phase Noise: the RMS step of the carrier's random walk.
        DC Offset: a constant added to the output.

file_format: 1
