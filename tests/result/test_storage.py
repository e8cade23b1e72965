import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_correlation, output_of, python

import corrpotts as cp
from corrpotts._result.shielded import ShieldedFile

FIXTURES = Path(__file__).parent / "format_1"


def test_round_trips(result, run, market):
    for each in (result, run, cp.undress(run), cp.correlate(market[0]), cp.ground_state(market[0])):
        cp.save(each, "result.nc")
        assert cp.load("result.nc").identical(each)


def test_format_1_opens_whole():
    stored = cp.load(FIXTURES / "fit.nc")
    assert stored["asset"].values.tolist() == ["NA", "000973", "é", "D", "E"]
    assert stored["cluster"].values.tolist() == [0, 0, 0, 1, 1]
    assert stored["spin"].shape == (2, 1, 8, 5)
    assert len(stored.data_vars) == 23
    assert stored.potts.clusters()["size"].tolist() == [3, 2]
    assert_correlation(stored["correlation"])
    assert_correlation(cp.undress(stored)["correlation"])


def test_a_newer_truncated_or_foreign_file_is_explained(result):
    cp.save(result.assign_attrs(format_version=2), "newer.nc")
    Path("short.nc").write_bytes((FIXTURES / "fit.nc").read_bytes()[:5000])
    result.drop_attrs().to_netcdf("foreign.nc", engine="h5netcdf")
    for name, message in [
        ("newer", "Upgrade"),
        ("short", "truncated"),
        ("foreign", "no format version"),
        ("absent", "no file"),
    ]:
        with pytest.raises(cp.InputError, match=message):
            cp.load(f"{name}.nc")


def test_a_process_killed_while_saving_leaves_the_earlier_file(result):
    cp.save(result, "result.nc")
    saver = python(
        "import corrpotts as cp; cp.save(cp.simulate([1000], 1, n_obs=20_000), 'result.nc')"
    )
    while saver.poll() is None and not any(p.stat().st_size for p in Path().glob(".*.partial")):
        time.sleep(0.001)
    saver.kill()
    saver.communicate()
    assert list(Path().glob(".*.partial"))
    assert cp.load("result.nc").identical(result)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.parametrize(
    "call",
    [
        "fit(wide, dense=True)",
        "correlate(wide)",
        "sample(wide[:, :200], sweeps=10**6)",
        "rolling(wide, window=10)",
    ],
)
def test_an_oversized_request_is_refused_under_a_memory_cap(call):
    message = output_of(
        "import resource, numpy, psutil, corrpotts as cp\n"
        "cp.rolling, cp.sample\n"
        "wide = numpy.random.default_rng(0).standard_normal((20, 10_000))\n"
        "cap = psutil.Process().memory_info().vms + 2**30\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        f"try: cp.{call}\n"
        "except cp.InputError as error: print(error)"
    )
    needed, available = (
        float(part.split()[-1].replace(",", "")) for part in message.split(" GB")[:2]
    )
    assert needed > 2**30 / 1e9 >= np.round(available, 2) - 0.01


def test_a_full_disk_is_an_error_wherever_it_strikes(result):
    pytest.importorskip("resource")
    cp.save(result, "result.nc")
    size = Path("result.nc").stat().st_size
    messages = output_of(  # in a process of its own, which may crash
        "import resource, corrpotts as cp\n"
        "result, most = cp.load('result.nc'), resource.getrlimit(resource.RLIMIT_FSIZE)[1]\n"
        f"for room in (0, 2000, {size // 2}, {size - 5000}):\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))\n"
        "    try: cp.save(result, 'result.nc')\n"
        "    except OSError as error: print(error)"
    )
    assert messages.count("File too large: 'result.nc'") == 4
    assert [path.name for path in Path().iterdir()] == ["result.nc"]
    assert cp.load("result.nc").identical(result)


def test_what_a_full_disk_refused_still_reads_back():
    """HDF5 rereads its table of strings, and a wrong one crashes it, though not every time."""
    file, found = ShieldedFile(Path("draft")), bytearray(b"?" * 10)
    file.write(b"abcd")
    file._failure = OSError("No space left")
    file.seek(2)
    file.write(b"XYZW")
    file.write(b"!")
    file.seek(1)
    file.readinto(found)
    assert found == b"bXYZW!\0\0\0\0"
    with pytest.raises(OSError, match="No space"):
        file.__exit__(None, None, None)
