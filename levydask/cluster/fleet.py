"""The workers of a cluster, as far as levydask has to look after them."""


class Fleet:
    """This one is somebody else's, and needs nothing."""

    threads = 0  # that it is expected to reach
    startup_seconds = 0.0  # that its workers are given to appear, however short the job's wait
    compiling = False  # whether they have compiled something since it was last tended

    def tend(self, seconds_left: float) -> None:
        """Called often during a run, with the work that is left. It never waits, and may raise RunError."""
