"""Each module here defines one problem, as a ``Detector``. A new file is found by itself."""
