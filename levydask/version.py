"""Which code this is."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.1.0"

# The code that gives plans and sums their meaning. If it changes, checkpoints are not used again.
NUMERICAL = (
    *("numerics", "market", "models", "products", "fourier", "stepping"),
    *("montecarlo", "valuation", "estimators", "risk", "pricing"),
)


@functools.cache
def fingerprint(*packages: str) -> str:
    """A hash of the source of these subpackages, or with none named, of all."""
    digest, root = hashlib.sha256(), Path(__file__).parent
    for package in packages or ("",):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:16]
