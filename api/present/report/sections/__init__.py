"""The report's sections, each a function from a `Study` to a `Section`."""
