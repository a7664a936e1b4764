"""harnet's version, which `harnet.__version__` and the build both read."""

VERSION = "0.2.0"
