"""Example models, importers and generators."""
