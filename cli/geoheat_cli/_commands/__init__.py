"""The commands, by subject. Each reads its flags, calls one function, and prints.

A command's docstring is its help. It imports the packages that do its work only when it runs, so
that `geoheat --help` is quick and a missing extra stops no other command.
"""
