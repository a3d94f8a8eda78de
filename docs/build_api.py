"""Write the API reference to build/api, from the docstrings of `runner`'s public names. Any warning fails it."""

import sys
import warnings
from pathlib import Path

import pdoc

import runner

FOLDER = Path(__file__).resolve().parents[1] / "build" / "api"


def main() -> None:
    # `runner` imports each name on first use, and pdoc sees only those that a module already holds.
    vars(runner).update({name: getattr(runner, name) for name in runner.__all__})
    pdoc.render.configure(docformat="google", show_source=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pdoc.pdoc("runner", output_directory=FOLDER)
    if caught:
        sys.exit("\n".join(f"pdoc: {warning.message}" for warning in caught))
    print(FOLDER / "index.html")


if __name__ == "__main__":
    main()
