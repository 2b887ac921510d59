import pytest
from hypothesis import HealthCheck, settings
from urllib3.util import connection

from isda_cds._kernel import native

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=40)
settings.register_profile("fuzz", settings.get_profile("seeded"), derandomize=False, max_examples=3000)
settings.load_profile("seeded")


@pytest.fixture(params=native.AVAILABLE)
def simd(request, monkeypatch):
    """Run a test on every instruction set that this CPU has."""
    monkeypatch.setattr(native, "_REQUESTED", request.param)
    native.simd.cache_clear()
    yield request.param
    native.simd.cache_clear()


@pytest.fixture(autouse=True)
def no_stored_rates(tmp_path_factory, monkeypatch):
    """Keep the user's own store of downloaded rates out of every test."""
    monkeypatch.setenv("ISDA_CDS_STORE", str(tmp_path_factory.getbasetemp() / "empty-store"))


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """A download must name its own mock on loopback: there is no default server, proxy or e-mail address."""
    monkeypatch.setenv("ISDA_CDS_BASE_URL", "none in tests")
    monkeypatch.delenv("ISDA_CDS_EMAIL", raising=False)
    monkeypatch.setenv("no_proxy", "*")
    connect = connection.create_connection

    def connect_to_loopback(address, *more, **options):
        if address[0] != "127.0.0.1":
            pytest.fail(f"a test tried to reach {address[0]}")
        return connect(address, *more, **options)

    monkeypatch.setattr(connection, "create_connection", connect_to_loopback)
