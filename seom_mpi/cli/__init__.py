"""The command line. Each command is a module with `add_arguments(parser)` and `execute(arguments) -> status`.

To add one, write its module and list it in `main.COMMANDS`. Heavy imports belong inside `execute`.
"""
