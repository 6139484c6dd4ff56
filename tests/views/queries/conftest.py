from tests.support.worked_store import store, worked  # noqa: F401
