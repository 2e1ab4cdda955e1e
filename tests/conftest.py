import pytest
from distributed import Client, LocalCluster
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from tests.pricing import unstepped

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def client():
    """A real Dask cluster on loopback, shared by the tests that do not harm it."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def _simulated():
    with unstepped():
        yield
