"""``python -m moabb_p300_ext`` is ``moabb-p300``."""

from .cli import main

if __name__ == "__main__":
    main()
