"""A folder a paper, with its experiments, figures and published values; `beyond` has our own studies."""
