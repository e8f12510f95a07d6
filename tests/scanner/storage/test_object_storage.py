"""S3, played by a moto server on loopback."""

import logging

import pytest
import s3fs
from moto.server import ThreadedMotoServer

import scanner
from tests.helpers import assert_same_bits, stopping_after

pytestmark = pytest.mark.xdist_group("s3")

SECRET = "dummy-secret-4711"
SCAN = {"model": "logistic", "over": {"r": "3..4:40"}, "chunks": {"r": 10}}


@pytest.fixture(scope="module")
def options():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        options = {"key": "dummy", "secret": SECRET, "endpoint_url": endpoint}
        s3fs.S3FileSystem(**options).mkdir("scans")
        yield options
    server.stop()


def test_a_scan_in_a_bucket_resumes_verifies_and_keeps_no_secret(options, caplog):
    caplog.set_level(logging.INFO)
    place = {"store": "s3://scans/logistic.zarr", "storage_options": options}
    with pytest.raises(KeyboardInterrupt):
        scanner.scan(**SCAN, **place, workers=1, progress=stopping_after(1))
    assert not scanner.scan_info(**place)["complete"]
    assert_same_bits(scanner.scan(**SCAN, **place), scanner.scan(**SCAN))

    bucket = s3fs.S3FileSystem(**options, use_listings_cache=False)
    bucket.rm("scans/logistic.zarr/period/c/2")
    info = scanner.scan_info(**place, verify=True)
    assert info["damaged"] == [{"chunk": 2, "outputs": ["period"]}]
    assert_same_bits(scanner.scan(**SCAN, **place), scanner.scan(**SCAN))

    written = b"".join(bucket.cat(bucket.find("scans/logistic.zarr")).values())
    assert b"format_version" in written
    assert SECRET not in f"{written}{info}{caplog.text}"


def test_other_objects_are_never_overwritten(options):
    bucket = s3fs.S3FileSystem(**options, use_listings_cache=False)
    bucket.pipe("scans/theirs/data.csv", b"1,2")
    with pytest.raises(scanner.ScannerError, match="something other than"):
        scanner.scan(**SCAN, store="s3://scans/theirs", storage_options=options, overwrite=True)
    assert bucket.find("scans/theirs") == ["scans/theirs/data.csv"]


@pytest.mark.parametrize(
    "url",
    [
        "s3://missing/a.zarr",
        f"s3://user:{SECRET}/rest@scans/a.zarr",
        f"nowhere://user:{SECRET}@scans/a.zarr",
    ],
)
def test_an_unusable_url_is_one_line_without_the_secret(options, url):
    with pytest.raises(scanner.ScannerError, match=r"cannot (read|write to)") as refusal:
        scanner.scan(**SCAN, store=url, storage_options=options)
    assert SECRET not in str(refusal.value)
    assert "\n" not in str(refusal.value)
