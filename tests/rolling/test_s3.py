"""On a mock of S3, on loopback. s3fs remembers listings, and each client has its own."""

import os

import fsspec
import pytest
from helpers import planted, quiet
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

import corrpotts as cp

pytestmark = quiet
DATA = planted([3, 3], 3.0, 60)[0]
OPTIONS = {"window": 60, "step": 40, "factors": 0, "rng": 0, "store": "s3://bucket/store"}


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


def test_a_chunk_that_is_lost_after_a_listing_is_missed(other):
    lazy = cp.rolling(DATA, **OPTIONS)
    fsspec.filesystem("s3").ls("bucket/store/cluster/c/0")  # as the user's own code may
    other.rm_file("bucket/store/cluster/c/0/0")
    with pytest.raises(cp.InputError, match="lost cluster of window 0"):
        lazy["cluster"].compute()


def test_a_checkpoint_that_appears_after_a_listing_is_found(other):
    options = {"beta": 1, "sweeps": 32, "warmup": 0}
    other.pipe_file("bucket/runs/first", b"1")
    fsspec.filesystem("s3").ls("bucket/runs")
    cp.sample(DATA, rng=5, checkpoint="run.nc", **options)
    other.put_file("run.nc", "bucket/runs/run.nc")
    assert cp.sample(DATA, checkpoint="s3://bucket/runs/run.nc", **options).attrs["seed"] == 5
