"""The command line. Each command has a file of its own, in a sub-package with those that are like it.

`main` imports every command. To keep `--help` fast, a command imports slow modules inside its function.
"""
