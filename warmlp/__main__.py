"""`python -m warmlp`."""

from warmlp.cli import main

if __name__ == "__main__":
    main()
