"""Qiu and Palomar, section IV: recovery from fewer measurements than unknowns."""

from functools import partial

import numpy as np

from blindeq.retrieval import PartialDFT, align, gaussian_matrix, retrieve, sc_prime, squared_error
from blindeq.studies.papers.bench import Bench, Outcome
from blindeq.studies.papers.drawing import draw_image, panels
from blindeq.studies.papers.problems import complex_normal, noisy, portrait, scattered

_SUCCESS = 1e-4
_PATCH = 8
_IMAGE_SNR_DB = 15


def _error(length: int, starts: int, rng: np.random.Generator, setting: tuple[int, int]) -> float:
    nonzeros, rows = setting
    x = scattered(rng, complex_normal(rng, nonzeros), length)
    A = PartialDFT(rows, length, seed=rng)
    result = retrieve(A, magnitudes=np.abs(A @ x), method="c_prime", restarts=starts, seed=rng)
    return squared_error(result.x, x, ambiguity="fourier")


def c_prime_grid(bench: Bench) -> Outcome:
    """Qiu and Palomar, figures 1 and 2: C-PRIME's success and error with a partial DFT."""
    length, starts = bench.pick((16, 2), (128, 10), (128, 50))
    count = bench.count(5, 100)
    sparsities = bench.pick([1, 2], [2, 4, 8, 16], [2, 4, 8, 16])
    rows = bench.pick([8, 16], [8, 16, 32, 64, 128], [8, 16, 32, 64, 128])
    errors = bench.grid(partial(_error, length, starts), sparsities, rows, count)
    rates = np.mean(errors < _SUCCESS, axis=2)
    grids = {"Success rate": (rates, "Blues"), "NMSE": (errors.mean(axis=2), "Oranges")}
    title = f"C-PRIME at N={length}, up to {starts} starts, {count} trials a cell"
    figure, axes = panels(title, 1, 2, (4.4, 3.6))
    for panel, (name, (grid, colours)) in zip(axes, grids.items(), strict=True):
        panel.imshow(grid, cmap=colours, vmin=0, vmax=1.8, origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(grid):
            panel.text(column, row, f"{value:.2f}", ha="center", va="center")
        panel.set_xticks(range(len(rows)), rows)
        panel.set_yticks(range(len(sparsities)), sparsities)
        panel.set(xlabel="Measurements M", ylabel="Non-zero entries K", title=name)
    table = [
        {"non-zeros": nonzeros}
        | {f"success at M={m}": rate for m, rate in zip(rows, row, strict=True)}
        for nonzeros, row in zip(sparsities, rates, strict=True)
    ]
    return Outcome(figure, table)


def _as_patches(image: np.ndarray) -> np.ndarray:
    """Return one flattened patch in each column."""
    across = len(image) // _PATCH
    return (
        image.reshape(across, _PATCH, across, _PATCH).transpose(1, 3, 0, 2).reshape(_PATCH**2, -1)
    )


def _as_image(patches: np.ndarray, side: int) -> np.ndarray:
    """Join patches, each turned to be as real and positive as it can be, as pixels are."""
    upright = np.array([align(patch, np.ones(patch.size)).real for patch in patches.T])
    blocks = upright.reshape(side // _PATCH, side // _PATCH, _PATCH, _PATCH)
    return blocks.transpose(0, 2, 1, 3).reshape(side, side).clip(0, 1)


def _image_trial(side: int, rng: np.random.Generator, snr_db: float) -> dict[str, np.ndarray]:
    patches = _as_patches(portrait(side))
    A = gaussian_matrix(_PATCH**2 // 2, _PATCH**2, seed=rng)
    intensities = noisy(rng, np.abs(A @ patches) ** 2, snr_db)
    result = sc_prime(
        A, intensities=intensities, signal_shape=(_PATCH, _PATCH), real=True, seed=rng
    )
    # The yardstick: each patch as the one grey level that best explains its measurements.
    flat = np.abs(A.sum(axis=1)) ** 2
    levels = np.sqrt(np.maximum(flat @ intensities / (flat @ flat), 0))
    return {
        "Flat patches": _as_image(np.tile(levels, (_PATCH**2, 1)), side),
        "SC-PRIME, X": _as_image(result.x, side),
        "SC-PRIME, DZ": _as_image(result.dictionary @ result.codes, side),
    }


def sc_prime_image(bench: Bench) -> Outcome:
    """Qiu and Palomar, figure 3 and Table II: SC-PRIME on a photograph at M=N/2."""
    side = bench.pick(32, 256, 512)
    original = portrait(side)
    [[images]] = bench.run(partial(_image_trial, side), [_IMAGE_SNR_DB], 1)
    title = f"{side} x {side} pixels in {_PATCH} x {_PATCH} patches, M=N/2, SNR {_IMAGE_SNR_DB} dB"
    figure, axes = panels(title, 1, 4, (3, 3.1))
    draw_image(axes[0], original, "Original")
    table = []
    for panel, (name, image) in zip(axes[1:], images.items(), strict=True):
        psnr_db = -10 * np.log10(np.mean((image - original) ** 2))
        draw_image(panel, image, f"{name}: PSNR {psnr_db:.1f} dB")
        table.append({"estimate": name, "PSNR dB": psnr_db})
    return Outcome(figure, table)
