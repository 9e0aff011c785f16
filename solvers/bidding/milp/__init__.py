"""The linear and the bilinear mixed-integer programs."""
