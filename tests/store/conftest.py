from tests.cluster.fixtures import saboteur, start, store, undisturbed  # noqa: F401
