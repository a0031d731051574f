"""One module per `bicycle-mpc` command.

A module's docstring is its help. It has `add_arguments(parser)` and `run(arguments) -> int`,
and imports anything slow inside `run`, so that `--help` answers at once.
"""
