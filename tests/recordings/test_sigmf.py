import json
import shutil
import tarfile

import numpy as np
import pytest
import sigmf
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from blindeq import read_recording
from blindeq.recordings import RecordingWarning
from support.data import shared_file
from support.recordings import (
    coarse_signal,
    encoded,
    read_despite_warnings,
    save,
    save_sigmf,
    sigmf_text,
)

pytestmark = pytest.mark.filterwarnings("error::blindeq.recordings.RecordingWarning")
SIGNAL = coarse_signal()
TYPES = {"i8": "i1", "u8": "u1"} | {
    f"{kind}{bits}_{name}": f"{order}{kind}{bits // 8}"
    for kind, bits in [("f", 32), ("f", 64), ("i", 16), ("i", 32), ("u", 16), ("u", 32)]
    for name, order in [("le", "<"), ("be", ">")]
}


@pytest.mark.parametrize("name", TYPES)
@pytest.mark.parametrize(("field", "signal"), [("c", SIGNAL), ("r", SIGNAL.real)])
def test_every_datatype(tmp_path, field, signal, name):
    samples = read_recording(
        save_sigmf(tmp_path, encoded(signal, TYPES[name]), field + name)
    ).samples
    assert samples.dtype == signal.dtype
    assert_array_equal(samples, signal)


@pytest.mark.parametrize("name", ["take.sigmf-meta", "take.sigmf-data", "take"])
def test_any_name_of_the_pair(tmp_path, name):
    captures = [{"sample_start": 0, "frequency": 1e8}, {"sample_start": 99, "frequency": 2e8}]
    save_sigmf(tmp_path, SIGNAL.tobytes(), captures=captures, sample_rate=1e6)
    recording = read_recording(tmp_path / name)
    assert_array_equal(recording.samples, SIGNAL)
    assert (recording.sample_rate, recording.center_frequency) == (1e6, 1e8)
    assert recording.tunings == ((0, 1e8), (99, 2e8))


def test_upper_case_endings(tmp_path):
    save(tmp_path / "TAKE.SIGMF-META", sigmf_text().encode())
    path = save(tmp_path / "TAKE.SIGMF-DATA", SIGNAL.tobytes())
    assert_array_equal(read_recording(path).samples, SIGNAL)


@pytest.mark.parametrize(
    ("packing", "ending"), [("tar", ""), ("gztar", ".gz"), ("xztar", ".xz"), ("zip", ".zip")]
)
def test_archives(tmp_path, packing, ending):
    (tmp_path / "take").mkdir()
    save_sigmf(tmp_path / "take", encoded(SIGNAL, ">i2"), "ci16_be", sample_rate=5)
    packed = shutil.make_archive(tmp_path / "packed", packing, tmp_path, "take")
    recording = read_recording(shutil.move(packed, tmp_path / f"renamed.sigmf{ending}"))
    assert_array_equal(recording.samples[200:], SIGNAL[200:])
    assert_array_equal(np.concatenate(list(recording.samples.chunks(7))), SIGNAL)
    assert recording.sample_rate == 5


@pytest.mark.parametrize("level", [1, 5, 9])
def test_a_bzip2_archive_of_any_block_size(tmp_path, level):
    path, meta = tmp_path / "take.sigmf.bz2", save_sigmf(tmp_path, SIGNAL.tobytes())
    with tarfile.open(path, "w:bz2", compresslevel=level) as archive:
        for file in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(file, file.name)
    assert_array_equal(read_recording(path).samples, SIGNAL)


def test_a_cut_archive_gives_what_is_left(tmp_path):
    path = tmp_path / "cut.sigmf"
    meta = save_sigmf(tmp_path, SIGNAL.tobytes())
    with tarfile.open(path, "w", format=tarfile.USTAR_FORMAT) as archive:
        for file in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(file, file.name)
    with pytest.warns(RecordingWarning, match="cut short"):
        recording = read_recording(save(path, path.read_bytes()[: 3 * 512 + 800]))
    assert_array_equal(recording.samples, SIGNAL[:100])


@given(
    st.dictionaries(st.integers(1, 299), st.integers(0, 9), max_size=5),
    st.integers(0, 9),
    st.integers(0, 9),
    st.integers(1, 3),
    st.sampled_from([0, 1000]),
)
def test_headers_captures_and_channels(tmp_path, later, first, trailing, channels, offset):
    table = np.stack([coarse_signal(seed=seed) for seed in range(channels)], axis=1)
    headers = {0: first} | dict(sorted(later.items()))
    parts = np.split(table, sorted(later))
    data = b"".join(
        b"H" * size + encoded(part, "<i2")
        for size, part in zip(headers.values(), parts, strict=True)
    )
    captures = [{"sample_start": offset + at, "header_bytes": n} for at, n in headers.items()]
    fields = {"num_channels": channels, "trailing_bytes": trailing, "offset": offset}
    save_sigmf(tmp_path, data + b"T" * trailing, "ci16_le", captures, dataset="take.dat", **fields)
    for name in ("take.sigmf-meta", "take.dat"):
        samples = read_recording(tmp_path / name, channel=channels - 1).samples
        assert_array_equal(samples, table[:, -1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_metadata_as_editors_save_it(tmp_path, encoding):
    meta = save_sigmf(tmp_path, SIGNAL.tobytes())
    text = sigmf_text(author="Zoë", sample_rate=8).replace("\n", "\r\n")
    assert read_recording(save(meta, text.encode(encoding))).sample_rate == 8


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"global": {,}}', "line 1"),
        ("[]", "global"),
        (sigmf_text("cf12_le"), "core:datatype"),
        (sigmf_text(sample_rate="1 MHz"), "core:sample_rate"),
        (sigmf_text(num_channels=0), "core:num_channels"),
        (sigmf_text(dataset="../take.dat"), "same folder"),
        (sigmf_text(captures=[{"header_bytes": -4}]), "core:header_bytes"),
    ],
)
def test_bad_metadata_names_the_field(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read_recording(save(save_sigmf(tmp_path, SIGNAL.tobytes()), text.encode()))


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=2,
)
KEYS = "sample_rate num_channels dataset offset trailing_bytes sample_start header_bytes frequency"


@example("num_channels", 2)
@given(st.sampled_from(KEYS.split()), json_values)
def test_any_field_value_gives_samples_or_a_clear_error(tmp_path, key, value):
    document = json.loads(sigmf_text(captures=[{key: value}], **{key: value}))
    meta = save(save_sigmf(tmp_path, SIGNAL.tobytes()), json.dumps(document).encode())
    try:
        samples = read_despite_warnings(meta).samples
    except (ValueError, FileNotFoundError) as error:
        assert "take.sigmf-meta" in str(error)
    else:
        assert len(samples[:]) == len(samples)


def test_half_a_pair_names_the_other_half(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"a\.sigmf-meta.*--format"):
        read_recording(save(tmp_path / "a.sigmf-data", SIGNAL.tobytes()))
    with pytest.raises(FileNotFoundError, match=r"b\.sigmf-data"):
        read_recording(save(tmp_path / "b.sigmf-meta", sigmf_text().encode()))
    with pytest.raises(ValueError, match="not a SigMF archive"):
        read_recording(save(tmp_path / "c.sigmf", SIGNAL.tobytes()))


def test_real_files_agree_with_the_sigmf_package():
    path = shared_file("formats/ais_position_pre_cpm_240k.sigmf-meta")
    assert_array_equal(read_recording(path).samples, sigmf.sigmffile.fromfile(path).read_samples())
    path = shared_file("formats/sigmf_logo.sigmf-meta")
    both = sigmf.sigmffile.fromfile(path).read_samples()
    assert_array_equal(read_recording(path, channel=1).samples, both[:, 1])
    with pytest.warns(RecordingWarning, match="2 channels"):
        assert_array_equal(read_recording(path).samples, both[:, 0])
