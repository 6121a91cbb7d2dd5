"""The detectors, which follow the linear filter and replace its symbols where they do better."""
