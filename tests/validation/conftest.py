from tests.dates.conftest import out, record  # noqa: F401
