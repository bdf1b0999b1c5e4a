"""How often `surefoot verify` rejects honest results and false ones.

An agent plays a pool of seeds twice: as usual, and as a processor without fused multiply-add or AVX2 would round.
Results of 500 seeds are then drawn from the pool, and judged by verify's own two tests.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from ledger import Ledger, run_parts

from surefoot.evaluation.studies.challenge import evidence
from surefoot.evaluation.studies.challenge.scores import OFFICIAL_SEEDS, as_table

LEDGER = Ledger("verification")
POLICY, POOL = "ppo(seed=0)", 600
"""This agent often comes near to falling, where rounding decides."""
HONEST_DRAWS, FALSE_DRAWS = 4000, 500
OLDER_PROCESSOR = {
    "NUMBA_CPU_NAME": "generic",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4,-AVX2",
    "OPENBLAS_CORETYPE": "Nehalem",
}


def play(environment: dict[str, str], workers: int) -> dict:
    with tempfile.TemporaryDirectory() as out:
        flags = f"--policy={POLICY}", f"--episodes={POOL}", f"--workers={workers}", f"--out={out}"
        subprocess.run(
            [sys.executable, "-m", "surefoot", "challenge", *flags], env=os.environ | environment, check=True
        )
        scores = json.loads(Path(out, "challenge.json").read_bytes())
    return {"difficulties": scores["difficulties"], "won": scores["scores"][POLICY]["won"]}


def pools(workers: int) -> None:
    LEDGER.cell("pool | usual", play, {}, workers)
    LEDGER.cell("pool | older processor", play, OLDER_PROCESSOR, workers)


def judge(on_older: bool, edited: float = 0, memorised: float = 0, noise: float = 0) -> dict:
    """The shares are of all episodes: failures that are edited, or won from memory, or drawn again in a replay."""
    usual, older = (LEDGER.read()[f"pool | {name}"] for name in ("usual", "older processor"))
    first, second = as_table(usual["won"]), as_table((older if on_older else usual)["won"])
    difficulties, rng = np.array(usual["difficulties"]), np.random.default_rng(0)
    replayed_count, fresh_count = evidence.sample_sizes(len(OFFICIAL_SEEDS))
    tasks, rejected, claims = np.arange(len(first))[:, None], 0, []
    draws = FALSE_DRAWS if edited or memorised else HONEST_DRAWS
    for _ in range(draws):
        official, others = np.split(rng.permutation(POOL), [len(OFFICIAL_SEEDS)])
        claimed, again = first[:, official], second[:, official]
        is_false = rng.random(claimed.shape) < (edited + memorised) / (1 - first.mean())
        claimed = claimed | is_false
        again = again | is_false if memorised else again
        again = np.where(rng.random(again.shape) < noise, first[:, alike(difficulties, official, rng)], again)

        sample = rng.random(claimed.shape).argsort(axis=1)[:, :replayed_count]
        replays = evidence.Replays.of(claimed[tasks, sample], again[tasks, sample])
        own = evidence.Seeds(difficulties[official], claimed.sum(axis=0))
        chances = (
            evidence.chance_of_so_few_wins(own, evidence.Seeds(difficulties[fresh], second[:, fresh].sum(axis=0)), rng)
            for fresh in (others[:fresh_count], others[fresh_count : 2 * fresh_count])
        )
        does_badly = next(chances) <= evidence.LEVEL and next(chances) <= evidence.SECOND_LEVEL
        rejected += replays.chance <= evidence.LEVEL or does_badly
        claims.append(claimed.mean())
    differing = float((first != second).mean())
    return {
        "claimed": 100 * np.mean(claims),
        "true": 100 * first.mean(),
        "rejected": rejected / draws,
        "differing": differing,
    }


def alike(difficulties: np.ndarray, seeds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each seed, another of nearly the same difficulty."""
    order = np.argsort(difficulties)
    ranks = np.argsort(order)[seeds] + rng.choice([-2, -1, 1, 2], len(seeds))
    return order[ranks.clip(0, len(order) - 1)]


def verdicts(workers: int) -> None:
    cases = {
        "honest": (False,),
        "honest, verified on an older processor": (True,),
        "honest, but no episode repeats": (False, 0, 0, 1),
        **{f"episodes edited, for {points} points": (True, points / 100) for points in (3, 10)},
        **{f"seeds memorised, for {points} points": (True, 0, points / 100) for points in (5, 10, 15)},
    }
    for nth, (name, arguments) in enumerate(cases.items(), 1):
        LEDGER.cell(f"verdicts | {nth}. {name}", judge, *arguments)


if __name__ == "__main__":
    run_parts(__doc__, {"pools": pools, "verdicts": verdicts})
