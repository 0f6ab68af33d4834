"""The version of this release."""

__version__ = "0.5.0"
PICTURE_MARK = "Drawn by rcpsp-jax"  # in the metadata of each picture
