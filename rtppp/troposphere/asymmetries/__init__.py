"""The asymmetry models. A file `my_model.py` with a function `shape(config, azimuth)` is `asymmetry = "my-model"`."""
