"""`python -m console` is the `stitchboard` command."""

from console.cli import main

if __name__ == "__main__":
    main()
