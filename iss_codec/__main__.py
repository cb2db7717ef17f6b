"""Entry point for `python -m iss_codec`."""

from iss_codec.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
