id: blindeq_sc_prime
label: SC-PRIME Batch Retrieval
category: '[Blind Equalizer]/Phase Retrieval'
flags: [python]

parameters:
-   id: matrix
    label: Matrix
    dtype: raw
    default: "'gaussian'"
    options: ["'gaussian'", "'real_gaussian'", "'partial_dft'", "'coded_diffraction'"]
    option_labels: [Gaussian, Real Gaussian, Partial DFT, Coded diffraction]
    hide: ${ 'part' if matrix_file else 'none' }
-   id: matrix_seed
    label: Matrix Seed
    dtype: int
    default: '0'
    hide: ${ 'none' if isinstance(matrix, str) and not matrix_file else 'part' }
-   id: matrix_file
    label: Matrix File
    dtype: file_open
    default: ''
    hide: ${ 'none' if matrix_file else 'part' }
-   id: num_measurements
    label: Measurements (M)
    dtype: raw
    default: None
    hide: ${ 'part' if num_measurements is None else 'none' }
-   id: num_unknowns
    label: Unknowns (N)
    dtype: raw
    default: None
    hide: ${ 'part' if num_unknowns is None else 'none' }
-   id: measurement
    label: Measurement
    dtype: enum
    default: "'intensities'"
    options: ["'intensities'", "'magnitudes'"]
    option_labels: [Intensities, Magnitudes]
-   id: batch_size
    label: Batch Size
    dtype: int
    default: '256'
-   id: timeout
    label: Timeout (s)
    dtype: raw
    default: '2.0'
    hide: part
-   id: dictionary
    label: Dictionary
    dtype: raw
    default: "'cosine'"
    options: ["'cosine'", "'random'"]
    option_labels: [Cosine, Random]
-   id: num_atoms
    label: Num. Atoms
    dtype: raw
    default: None
    hide: ${ 'part' if num_atoms is None else 'none' }
-   id: signal_shape
    label: Signal Shape
    dtype: raw
    default: None
    hide: ${ 'part' if signal_shape is None else 'none' }
-   id: real
    label: Real Signal
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if real else 'part' }
-   id: penalty
    label: Penalty
    category: Solver
    dtype: raw
    default: None
    hide: ${ 'part' if penalty is None else 'none' }
-   id: coupling
    label: Coupling
    category: Solver
    dtype: raw
    default: None
    hide: ${ 'part' if coupling is None else 'none' }
-   id: max_iterations
    label: Max. Iterations
    category: Solver
    dtype: raw
    default: None
    hide: ${ 'part' if max_iterations is None else 'none' }
-   id: tolerance
    label: Tolerance
    category: Solver
    dtype: raw
    default: None
    hide: ${ 'part' if tolerance is None else 'none' }
-   id: seed
    label: Seed
    category: Solver
    dtype: raw
    default: '0'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: float
    vlen: ${ int(num_measurements or (numpy.shape(matrix)[0] if not isinstance(matrix, str) else max((num_unknowns or 64) // 2, 1) if matrix == 'partial_dft' else 6 * (num_unknowns or 64))) }

outputs:
-   label: x
    domain: stream
    dtype: complex
    vlen: ${ int(num_unknowns or (64 if isinstance(matrix, str) else numpy.shape(matrix)[1])) }
-   label: residual
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ not isinstance(matrix, str) or matrix in ('gaussian', 'real_gaussian', 'partial_dft', 'coded_diffraction') }
- ${ isinstance(matrix, str) or len(numpy.shape(matrix)) == 2 and min(numpy.shape(matrix)) > 0 }
- ${ not isinstance(matrix, (list, tuple, numpy.ndarray)) or numpy.isfinite(matrix).all() }
- ${ matrix_seed >= 0 }
- ${ num_measurements is None or 1 <= num_measurements == int(num_measurements) <= 2**24 }
- ${ num_unknowns is None or 1 <= num_unknowns == int(num_unknowns) <= 2**24 }
- ${ not matrix_file or num_measurements and num_unknowns }
- ${ matrix_file or isinstance(matrix, str) or num_measurements in (None, numpy.shape(matrix)[0]) }
- ${ matrix_file or isinstance(matrix, str) or num_unknowns in (None, numpy.shape(matrix)[1]) }
- ${ matrix_file or str(matrix) != 'partial_dft' or (num_measurements or 1) <= (num_unknowns or 64) }
- ${ matrix_file or str(matrix) != 'coded_diffraction' or (num_measurements or 0) % (num_unknowns or 64) == 0 }
- ${ matrix_file or str(matrix) not in ('gaussian', 'real_gaussian') or (num_measurements or 6 * (num_unknowns or 64)) * (num_unknowns or 64) <= 2**28 }
- ${ (num_unknowns or (64 if isinstance(matrix, str) else numpy.shape(matrix)[1])) <= 4096 }
- ${ 1 <= batch_size <= 2**16 }
- ${ batch_size * max((num_measurements or (numpy.shape(matrix)[0] if not isinstance(matrix, str) else max((num_unknowns or 64) // 2, 1) if matrix == 'partial_dft' else 6 * (num_unknowns or 64))), (num_unknowns or (64 if isinstance(matrix, str) else numpy.shape(matrix)[1])), num_atoms or 1) <= 2**25 }
- ${ timeout is None or 0 <= timeout <= 1e6 }
- ${ dictionary in ('cosine', 'random') if isinstance(dictionary, str) else numpy.ndim(dictionary) == 2 and len(dictionary) == (num_unknowns or (64 if isinstance(matrix, str) else numpy.shape(matrix)[1])) }
- ${ num_atoms is None or 1 <= num_atoms == int(num_atoms) <= 8192 }
- ${ signal_shape is None or numpy.min(signal_shape) >= 1 and numpy.prod(signal_shape) == (num_unknowns or (64 if isinstance(matrix, str) else numpy.shape(matrix)[1])) }
- ${ coupling is None or 0 < coupling < numpy.inf }
- ${ max_iterations is None or 0 <= max_iterations == int(max_iterations) <= 10**8 }
- ${ tolerance is None or 0 <= tolerance <= 1 }
- ${ penalty is None or 0 <= penalty < numpy.inf }
- ${ seed is None or 0 <= seed == int(seed) }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.sc_prime(
            matrix=${matrix},
            matrix_seed=${matrix_seed},
            matrix_file=${matrix_file},
            num_measurements=${num_measurements},
            num_unknowns=${num_unknowns},
            measurement=${measurement},
            batch_size=${batch_size},
            timeout=${timeout},
            dictionary=${dictionary},
            num_atoms=${num_atoms},
            signal_shape=${signal_shape},
            real=${real},
            penalty=${penalty},
            coupling=${coupling},
            max_iterations=${max_iterations},
            tolerance=${tolerance},
            seed=${seed})

documentation: |-
    Recovers a batch of signals together while it learns a dictionary in which they are sparse, so that M can be smaller than N. dictionary() returns the latest atoms.

    Input:
        in: vectors of M measurements.

    Output:
        x: vectors of N estimates, a batch at a time, each with its own global phase and the tags residual, converged and status. A frame with NaN or Inf gives zeros and the status bad_frame.
        residual (optional): the relative misfit of each frame.

    Parameters:
        Matrix, Matrix Seed, Matrix File, M, N, Measurement: as in Phase Retrieval.
        Batch Size: the frames that are solved together.
        Timeout: a batch that is not full is solved when no frame has come for this long, as at the end of a file. None waits for ever.
        Dictionary: the atoms that each batch starts from: a kind, or an N x L array.
        Num. Atoms: L for a named dictionary. None is N.
        Signal Shape: (height, width) if the vectors are image patches, flattened row by row.
        Real Signal: confines x to real values.
        Penalty, Coupling: the weights of the codes' l1 norm and of the distance from the dictionary's model. None chooses, as it does for Max. Iterations and Tolerance.
        Seed: of the solver's random choices.

file_format: 1
