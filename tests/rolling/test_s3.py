"""On a mock of S3, on loopback. s3fs remembers listings, and each client has its own."""

import os

import fsspec
import numpy as np
import pytest
import xarray as xr
from helpers import planted, quiet
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

import corrpotts as cp
from corrpotts._result.commit import commit
from corrpotts._result.cube import Cube
from corrpotts._result.location import Location

pytestmark = quiet
DATA = planted([3, 3], 3.0, 60)[0]


@pytest.fixture(scope="module")
def other():
    """The client of another process."""
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    address = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
            patch.setenv(name, os.devnull)
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        dummy = {"key": "dummy", "secret": "dummy", "endpoint_url": address}
        patch.setitem(fsspec.config.conf, "s3", dummy)
        client = S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
        client.mkdir("bucket")
        yield client
    S3FileSystem.clear_instance_cache()
    server.stop()


def test_chunks_are_seen_as_they_are_whatever_was_listed_before(other):
    """Of one array, since a whole store takes the mock ten seconds."""
    cube = Cube(Location("s3://bucket/store"), "r+")
    commit(cube.location, {})
    cube.create("cluster", xr.Variable(("time", "asset"), np.zeros((2, 3), int)))
    cube.write("cluster", 0, [0, 0, 1], 3)
    fsspec.filesystem("s3").ls("bucket/store/cluster/c/0")  # as the user's own code may
    other.rm_file("bucket/store/cluster/c/0/0")
    with pytest.raises(cp.InputError, match="lost cluster of window 0"):
        cube.read("cluster", 0, 3)
    cube.write("cluster", 0, [0, 1, 1], 3)
    assert cube.read("cluster", 0, 3).tolist() == [0, 1, 1]


def test_a_checkpoint_that_appears_after_a_listing_is_found(other):
    options = {"beta": 1, "sweeps": 32, "warmup": 0}
    other.pipe_file("bucket/runs/first", b"1")
    fsspec.filesystem("s3").ls("bucket/runs")
    cp.sample(DATA, rng=5, checkpoint="run.nc", **options)
    other.put_file("run.nc", "bucket/runs/run.nc")
    assert cp.sample(DATA, checkpoint="s3://bucket/runs/run.nc", **options).attrs["seed"] == 5
