"""``python -m sparse_sg`` is the command ``sparse-sg``."""

from sparse_sg.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
