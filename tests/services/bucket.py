"""The S3 server that .ci/with-s3 starts."""

import os
import uuid

import pytest


def new_bucket():
    """Its URL. No client is made unless the environment points at this machine."""
    local = os.environ.get("AWS_ENDPOINT_URL", "").startswith("http://127.0.0.1:")
    if not (local and os.environ.get("AWS_EC2_METADATA_DISABLED") == "true"):
        pytest.fail("run these tests with .ci/services")
    import s3fs

    s3fs.S3FileSystem().mkdir(name := uuid.uuid4().hex)
    return f"s3://{name}"
