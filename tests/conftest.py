import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from mvntest.calibration import clear_cache
from mvntest.calibration._sampler import NullSampler

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The matrices are small, and idle threads slow a busy machine down."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def draws(monkeypatch):
    """The shape of each simulation that really runs."""
    shapes, draw = [], NullSampler.draw

    def counting(self, *args, **options):
        shapes.append((self.n, self.p))
        return draw(self, *args, **options)

    clear_cache()
    monkeypatch.setattr(NullSampler, "draw", counting)
    yield shapes
    clear_cache()
