"""The preamble: training on it, finding it in the output, and making it come out as given."""
