"""Kill runners at random while a stand-in provider misbehaves, and check its ledger after each trial."""

import logging
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))


@click.command(help=__doc__)
@click.argument("provider", type=click.Choice(["ibm", "braket"]))
@click.option("--trials", default=200)
@click.option("--first-seed", default=0)
@click.option("--target", type=click.Choice(["prepared", "ideal"]), default="prepared")
@click.option("--optimisation", is_flag=True, help="Kill an optimisation, and not one campaign.")
def main(provider: str, trials: int, first_seed: int, target: str, optimisation: bool) -> None:
    import tests.conftest  # noqa: F401  (hides any real account)
    from tests.runner.crashes import optimisation_trial, trial

    attempt = optimisation_trial if optimisation else partial(trial, target=target)
    logging.getLogger("runner").setLevel(logging.ERROR)
    total: Counter[str] = Counter()
    failures = []
    for seed in range(first_seed, first_seed + trials):
        with tempfile.TemporaryDirectory() as folder:
            try:
                tally = attempt(provider, seed, Path(folder))
            except AssertionError:
                logging.exception("seed %d FAILED:\n%s", seed, Path(folder, "output.txt").read_text())
                failures.append(seed)
            else:
                total += tally
                print(f"seed {seed}: {dict(tally)}", flush=True)
    print(f"{provider}: {trials - len(failures)} of {trials} trials balanced. In all: {dict(total)}")
    if failures:
        sys.exit(f"failed seeds: {failures}")


if __name__ == "__main__":
    main()
