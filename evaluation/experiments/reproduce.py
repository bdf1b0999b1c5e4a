"""Running the paper's experiments, and the report that sets its claims beside our measurements."""

from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from surefoot.baselines.biped.poincare import PoincareMap
from surefoot.baselines.parameters import BipedParameters
from surefoot.baselines.storage import read_json, write_json
from surefoot.evaluation.evaluation import Evaluation, episode_seeds
from surefoot.evaluation.experiments import cart, load, stones, theorems
from surefoot.evaluation.folders import claim_manifest, locked, refuse_other_run
from surefoot.evaluation.report.document import Block, Paragraph, report_style, write_document
from surefoot.evaluation.report.table import Table
from surefoot.evaluation.results import Results
from surefoot.evaluation.store import write_run
from surefoot.evaluation.workers import Pool

MANIFEST = "reproduction.json"
EXPERIMENTS: dict[str, Any] = {"load": load, "stones": stones, "cart": cart}


def reproduce(which: str, out: Path, episodes: int, seed: int, pool: Pool) -> Table:
    """Run one experiment or "all", each run into `out/EXPERIMENT/RUN`. Returns the table of claims.

    Runs that the folder already holds, for the same episodes, are kept, and stay in the report.
    """
    chosen = list(EXPERIMENTS) if which == "all" else [which]
    seeds = episode_seeds(seed, episodes)
    manifest = claim_manifest("reproduction", out / MANIFEST, episodes, seed)
    missing = {}
    for name in chosen:
        for key, run in EXPERIMENTS[name].RUNS.items():
            evaluation = Evaluation(run.env, run.policies, seeds, run.keywords)
            if (out / name / key / "summary.json").exists():
                refuse_other_run(out / name / key, evaluation.request)
            else:
                missing[out / name / key] = evaluation
    for index, results in tqdm(pool.unordered(Evaluation.run, missing.values()), "reproduce", len(missing), unit="run"):
        with locked(folder := list(missing)[index]):
            if (folder / "summary.json").exists():  # another command has used the folder meanwhile
                refuse_other_run(folder, results.summary)
            write_run(folder, results.summary, results._table, results.traces)
    if "load" in chosen:
        manifest["poincare"] = np.abs(PoincareMap(BipedParameters()).eigenvalues()).tolist()
    manifest["experiments"] = [name for name in EXPERIMENTS if name in (*chosen, *manifest.get("experiments", ()))]
    write_json("reproduction", out / MANIFEST, manifest)
    return write_reproduction_report(out)


def write_reproduction_report(folder: Path) -> Table:
    """Build the report from the stored runs alone."""
    manifest = read_json("reproduction", folder / MANIFEST)
    claims, sections = [], []
    with report_style():
        for name in manifest["experiments"]:
            experiment = EXPERIMENTS[name]
            runs = {key: Results.load(folder / name / key) for key in experiment.RUNS}
            claims += experiment.claims(runs)
            sections += experiment.blocks(runs)
            if experiment is load:
                claims += theorems.claims(runs[load.FINE_RUN], runs[load.NOMINAL_RUN], manifest["poincare"])
                sections += theorems.blocks(runs[load.FINE_RUN], manifest["poincare"])
        header = ["experiment", "plant", "the paper", "our rule", "measured", "verdict"]
        rows = [[*claim[:-1], "reproduced" if claim.reproduced else "not reproduced"] for claim in claims]
        caption = f"{sum(claim.reproduced for claim in claims)} of {len(claims)} checks reproduce the paper"
        table = Table("claims", caption, header, rows)
        opening: list[Block] = [
            Paragraph(
                "The claims of Nguyen and Sreenath, Robust Safety-Critical Control for Dynamic Robotics, beside "
                f"our measurements over {manifest['episodes']} episodes from seed {manifest['seed']}. The rigid "
                "plant is the paper's hybrid model, with a pinned foot and instantaneous impacts. On the MuJoCo "
                "plant the robot is free, and its feet can slide and lift."
            ),
            table,
        ]
        write_document(folder, "Surefoot: the paper, reproduced", opening + sections)
    return table
