import os
import sys

if __name__ == "__main__":
    # `python -m` looks in the current folder first, where a signal.py would hide Python's own.
    if not sys.flags.safe_path and sys.path[0] == os.getcwd():  # noqa: PTH109  Import no more yet.
        sys.path.append(sys.path.pop(0))
    from .cli.main import main

    main()
