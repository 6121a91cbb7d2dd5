"""The papers' experiments, behind `blindeq reproduce`; private to the package."""
