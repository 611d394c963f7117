"""What users saved with a release still opens, whole; and its seeded results still come out."""

import pickle
import pickletools
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pytest

import pytgp
from reference import release, release_emulate

#: Another processor rounds differently. The space-time model's search for a mode magnifies that.
ROUNDING = 1e-6
SEARCHED = {"fsa", "kronecker", "propagation"}
#: These have had better samplers since.
RESAMPLED = {"exact", "btmgp", "latent", "two-stage"}


@pytest.fixture(autouse=True)
def _as_recorded(monkeypatch):
    monkeypatch.setenv("PYTGP_SIMD", release.INSTRUCTION_SET)


def recorded(name, archive="format-1"):
    with zipfile.ZipFile(release.FOLDER / f"{archive}.zip") as content:
        return content.read(name)


def assert_as_released(name, thing, archive="format-1"):
    readings = release_emulate.readings if archive.endswith("emulate") else release.readings
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = release.flattened(readings(thing))
    for path, expected in pickle.loads(recorded(f"{name}.readings", archive)).items():
        assert found[path].shape == expected.shape, path
        if path.endswith("next"):  # A design's next batch comes from a better method now.
            assert np.isfinite(found[path]).all()
            continue
        if expected.dtype.kind == "f":
            size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
            np.testing.assert_allclose(
                found[path], expected, 0, ROUNDING * size + 1e-12, err_msg=path
            )
        else:
            np.testing.assert_array_equal(found[path], expected, err_msg=path)


@pytest.mark.parametrize("name", release.FITS)
def test_a_released_file_opens(name, tmp_path):
    (tmp_path / "fit.tgp").write_bytes(recorded(f"{name}.tgp"))
    assert_as_released(name, pytgp.load(tmp_path / "fit.tgp"))


@pytest.mark.parametrize("name", release.OBJECTS)
def test_a_released_pickle_opens_and_pickles_again(name):
    content = recorded(f"{name}.pickle")
    assert_as_released(name, pickle.loads(content))
    assert_as_released(name, pickle.loads(pickle.dumps(pickle.loads(content))))


@pytest.mark.parametrize("name", release_emulate.FITS | release_emulate.DESIGNS)
def test_a_file_of_emulate_in_format_1_is_migrated_and_saved_again(name, tmp_path):
    path = tmp_path / "fit.tgp"
    path.write_bytes(recorded(f"{name}.tgp", "format-1-emulate"))
    for _ in range(2):
        thing = pytgp.load(path)
        assert_as_released(name, thing, "format-1-emulate")
        thing.save(path)


@pytest.mark.parametrize("name", release_emulate.OBJECTS)
def test_a_pickle_of_emulate_in_format_1_opens_and_pickles_again(name):
    thing = pickle.loads(recorded(f"{name}.pickle", "format-1-emulate"))
    assert_as_released(name, thing, "format-1-emulate")
    assert_as_released(name, pickle.loads(pickle.dumps(thing)), "format-1-emulate")


@pytest.mark.parametrize("name", release_emulate.BY_FORMAT[2])
def test_a_file_and_a_pickle_in_format_2_open(name, tmp_path):
    archive = "format-2-emulate"
    (tmp_path / "fit.tgp").write_bytes(recorded(f"{name}.tgp", archive))
    assert_as_released(name, pytgp.load(tmp_path / "fit.tgp"), archive)
    assert_as_released(name, pickle.loads(recorded(f"{name}.pickle", archive)), archive)


@pytest.mark.parametrize("name", release_emulate.BY_FORMAT[2])
def test_no_recording_hangs_on_how_numpy_rounds(name, monkeypatch):
    """Its logarithms differ in the last bit between its versions, and between processors."""
    exact = np.log

    def rounded_otherwise(values, **options):
        found = exact(values, **options)
        return found * (1 + np.finfo(float).eps * np.sign(np.sin(1e6 * np.arctan(found))))

    monkeypatch.setattr(np, "log", rounded_otherwise)
    archive = "format-2-emulate"
    assert_as_released(name, pickle.loads(recorded(f"{name}.pickle", archive)), archive)


def test_a_released_pickle_opens_before_pytgp_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).post.shape)"
    output = subprocess.check_output([sys.executable, "-c", script], input=recorded("trace.pickle"))
    assert output.strip() == b"(8, 6)"


def test_released_pickles_find_every_public_name():
    for name, thing in pickle.loads(recorded("functions.pickle")).items():
        assert thing is getattr(pytgp, name)


@pytest.mark.parametrize("name", sorted(release.FITS.keys() - SEARCHED - RESAMPLED))
def test_a_seed_gives_what_it_gave_in_the_release(name):
    """A better sampler may change these. R's chain has no reason to."""
    assert_as_released(name, release.FITS[name]())


def test_another_fit_is_told_from_the_released_one():
    other = pytgp.bcart(release.table(), release.Z, **release.SHORT | {"seed": 2})
    with pytest.raises(AssertionError):
        assert_as_released("table", other)


@pytest.mark.parametrize("name", ["btgpllm", "btmgp", "trace", "leaf traces", "params"])
def test_a_new_pickle_names_nothing_private(name):
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(release.OBJECTS[name]()))]
    assert {word for word in words if str(word).startswith("pytgp")} == {"pytgp"}
