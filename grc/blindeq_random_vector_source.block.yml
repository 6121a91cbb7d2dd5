id: blindeq_random_vector_source
label: Random Vector Source
category: '[Blind Equalizer]/Phase Retrieval'
flags: [python]

parameters:
-   id: num_unknowns
    label: Unknowns (N)
    dtype: int
    default: '64'
-   id: sparsity
    label: Sparsity
    dtype: raw
    default: None
    hide: ${ 'part' if sparsity is None else 'none' }
-   id: real
    label: Real Signal
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if real else 'part' }
-   id: correlation
    label: Correlation
    dtype: real
    default: '0.0'
    hide: ${ 'none' if correlation else 'part' }
-   id: dictionary
    label: Dictionary
    dtype: raw
    default: None
    options: [None, "'cosine'"]
    option_labels: [None, Cosine]
    hide: ${ 'part' if dictionary is None else 'none' }
-   id: num_vectors
    label: Num. Vectors
    dtype: int
    default: '0'
    hide: ${ 'none' if num_vectors else 'part' }
-   id: seed
    label: Seed
    dtype: raw
    default: '0'
    hide: part

outputs:
-   label: x
    domain: stream
    dtype: complex
    vlen: ${ num_unknowns }

asserts:
- ${ 1 <= num_unknowns <= 2**24 }
- ${ sparsity is None or 1 <= sparsity == int(sparsity) <= (numpy.shape(dictionary)[1] if numpy.ndim(dictionary) == 2 else num_unknowns) }
- ${ 0 <= correlation <= 1 }
- ${ dictionary is None or (dictionary == 'cosine' if isinstance(dictionary, str) else numpy.ndim(dictionary) == 2 and len(dictionary) == num_unknowns) }
- ${ num_vectors >= 0 }
- ${ seed is None or 0 <= seed == int(seed) }

templates:
    imports: |-
        import numpy
        import blindeq.blocks
    make: |-
        blindeq.blocks.random_vector_source(
            num_unknowns=${num_unknowns},
            sparsity=${sparsity},
            real=${real},
            correlation=${correlation},
            dictionary=${dictionary},
            num_vectors=${num_vectors},
            seed=${seed})
    callbacks:
    - set_sparsity(${sparsity})
    - set_correlation(${correlation})

documentation: |-
    Makes Gaussian or sparse test vectors for phase retrieval. It does not throttle.

    Output:
        x: vectors of N complex values. The entries that are not zero have unit variance.

    Parameters:
        Sparsity: how many entries are not zero, at random places. None is all of them. It can change at run time.
        Real Signal: leaves the imaginary parts zero.
        Correlation: of each vector with the last. 0 draws each afresh; above 0 the places stay and the values drift; 1 repeats one vector. It can change at run time.
        Dictionary: with Cosine or an N x L array, the random entries weight its atoms, which makes signals for SC-PRIME.
        Num. Vectors: the stream ends after this many. 0 is endless.
        Seed: the same seed gives the same vectors. None gives new ones on each run.

file_format: 1
