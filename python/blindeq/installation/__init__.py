"""Where this copy's files are and how GNU Radio sees them; private to the package.

Only the standard library is imported here, so that `doctor` runs on a broken installation.
"""
