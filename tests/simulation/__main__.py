"""`python -m tests.simulation SEED` tells one story. With FIRST and END, it runs all those seeds."""

import gc
import sys
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.world import simulate


def verdict(seed):
    try:
        return simulate(seed)[0]
    except Exception as error:
        return repr(error)


def main(first, end=None):
    if end is None:
        violation, story = simulate(first)
        print("\n".join(story))
        return bool(violation)
    failures = 0
    simulate(first)  # so that the workers start with all loaded
    gc.freeze()
    with ProcessPoolExecutor() as pool:
        for seed, violation in enumerate(pool.map(verdict, range(first, end), chunksize=5), first):
            if violation:
                failures += 1
                print(f"seed {seed}: {violation}", flush=True)
    print(f"{end - first} seeds, {failures} with a violation")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
