"""The Ray engine. No other package imports Ray.

`engine` is the entry point. It connects through `session`, waits for machines through `scaling`,
and sizes the workers through `sizing`. The workers themselves are in `actors`.
"""
