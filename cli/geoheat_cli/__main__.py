"""Runs the command line as `python -m geoheat_cli`."""

from geoheat_cli import main

if __name__ == "__main__":
    main()
