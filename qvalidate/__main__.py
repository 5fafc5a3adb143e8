"""`python -m qvalidate`."""

from qvalidate.cli import main

if __name__ == "__main__":
    main()
