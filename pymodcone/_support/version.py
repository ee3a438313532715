"""The version of the package, and that of the layout of its results and files."""

__version__ = "0.5.0"

FORMAT_VERSION = 3
