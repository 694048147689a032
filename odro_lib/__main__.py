import sys

from odro_lib.cli import main

if __name__ == "__main__":
    sys.exit(main())
