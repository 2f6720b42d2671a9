"""`python -m epihedge`."""

from epihedge.cli import main

if __name__ == "__main__":
    main()
