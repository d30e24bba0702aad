"""``python -m sparse_sg`` is the command ``sparse-sg``."""

from sparse_sg.cli.command import console

if __name__ == "__main__":
    console()
