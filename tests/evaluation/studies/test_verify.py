"""`surefoot verify`, and the leaderboard that rests on it."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from entry_folders import CART, enter, write_entry
from helpers import ROOT, evaluate, make
from scipy.stats import binom, hypergeom

import surefoot
from surefoot.assets import AGENTS, ENTRIES
from surefoot.cli import main
from surefoot.evaluation.config.policy_spec import parse_policies
from surefoot.evaluation.entries.entry import read_entry
from surefoot.evaluation.results.statistics import mean_difference_interval
from surefoot.evaluation.studies.challenge import evidence
from surefoot.evaluation.studies.challenge.board import read_board, shipped_standings
from surefoot.evaluation.studies.challenge.plans import plan_policies
from surefoot.evaluation.studies.challenge.run import digests_of
from surefoot.evaluation.studies.challenge.scores import KEYWORDS, score_runs, tally
from surefoot.evaluation.studies.challenge.standing import gain_of
from surefoot.evaluation.studies.challenge.tables import track_table

EPISODES = 20


@pytest.fixture(autouse=True)
def with_known_samples(monkeypatch):
    monkeypatch.setattr("secrets.randbits", lambda bits: 0)


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    """An entry that wins some episodes, and one that wins none."""
    root = tmp_path_factory.mktemp("entries")
    for name, policy in (("good", "robust-cbf-clf-qp"), ("idle", "zero")):
        enter(write_entry(root / name, policy), root / name / "result", EPISODES)
    return root


@pytest.fixture
def root(scored, tmp_path):
    return shutil.copytree(scored, tmp_path / "entries")


def verdict(capsys, *folders):
    status = main(["verify", *map(str, folders), "--workers=1"])
    return status, capsys.readouterr().out


def edit(result, change, keep_episodes=True):
    stored = json.loads((result / "challenge.json").read_bytes())
    change(stored, stored["scores"]["Mine"])
    (result / "challenge.json").write_text(json.dumps(stored))
    if not keep_episodes:
        shutil.rmtree(result / CART)


def claim_wins(stored, score, count=EPISODES):
    """As a careful forger would, with every sum made to fit."""
    score["won"] = {CART: "1" * count + "0" * (EPISODES - count)}
    score["outcomes"] = {CART: {"not_settled": EPISODES - count, "success": count}}
    score.update(tally(score["won"]))


def test_honest_entries_hold_with_or_without_their_tasks_folders(root, capsys):
    shutil.rmtree(root / "idle" / "result" / CART)
    status, said = verdict(capsys, root)
    assert status == 0 and said.count("The result holds") == said.count("with no sandbox") == 2
    assert "Of 20 episodes that were replayed, all ended as claimed. False episodes that add up to 13.9 points" in said
    assert "On 20 fresh seeds" in said and "It is unofficial" in said


@pytest.mark.parametrize(
    ("change", "keep_episodes", "said"),
    [
        (lambda _, score: score.update(score=99), True, "a score of 99, but the episodes give"),
        (lambda _, score: score.update(interval=[98, 100]), True, "The interval of Mine"),
        (lambda _, score: score.update(track="model-free"), True, "belongs on assisted"),
        (lambda stored, _: stored.update(official=True), True, "official = True"),
        (lambda stored, _: stored.update(difficulty=[0, 0.5]), True, "not the challenge's"),
        (lambda stored, _: stored["entry"].update(training_steps=1), True, "is not what"),
        (lambda stored, _: stored.pop("verifiable"), True, "not the result of an entry"),
        (lambda _, score: score.update(won=None), True, "misshapen"),
        (claim_wins, True, "do not give what it has under 'won'"),
        (
            lambda _, score: score.update(track="model-free", uses=[]),
            False,
            "calls robust-cbf-clf-qp, which the result",
        ),
        (lambda _, score: score["movement"].pop("roughness"), False, "The roughness of Mine is about"),
    ],
)
def test_an_edited_result_is_rejected(change, keep_episodes, said, root, capsys):
    edit(root / "good" / "result", change, keep_episodes)
    status, shown = verdict(capsys, root / "good", root / "good" / "result")
    assert status == 1 and said in shown


def test_episodes_that_were_edited_to_fit_the_score_are_caught_by_replays(root, capsys):
    edit(root / "idle" / "result", lambda stored, score: claim_wins(stored, score, 10), keep_episodes=False)
    status, said = verdict(capsys, root / "idle")
    assert status == 1 and "10 claimed wins failed, and 0 claimed failures won" in said


def test_a_single_edited_episode_is_caught_if_its_replay_is_exact(root, capsys):
    result = root / "idle" / "result"
    with (result / CART / "episodes.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    rows[0] |= {"success": 1, "outcome": "success"}
    with (result / CART / "episodes.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    forged = score_runs({CART: surefoot.Results.load(result / CART)}, {"Mine": read_entry(root / "idle").digest})
    edit(result, lambda _, score: score.update(forged["scores"]["Mine"]))
    status, said = verdict(capsys, root / "idle")
    assert status == 1 and "Seed 0 of SpringCartHard-v0 was edited" in said


def test_another_policy_s_result_is_caught_even_under_the_right_digest(root, capsys):
    status, said = verdict(capsys, root / "idle", root / "good" / "result")
    assert status == 1 and "It is of other files" in said

    def disguise(stored, score):
        idle = read_entry(root / "idle")
        stored["entry"] |= idle.about | {"digest": idle.digest}
        score.update(digest=idle.digest, policy="zero")

    edit(root / "good" / "result", disguise, keep_episodes=False)
    status, said = verdict(capsys, root / "idle", root / "good" / "result")
    assert status == 1 and "claimed wins failed" in said


MEMORISING = """
import numpy as np

with np.load("known.npz") as known:
    ACTIONS = dict(zip(map(tuple, known["observations"]), known["actions"]))

def policy(observation):
    return ACTIONS.get(tuple(observation), [0.0])
"""


def test_a_policy_that_memorised_the_seeds_is_caught_by_fresh_ones(tmp_path, capsys):
    env, known = make(CART, **KEYWORDS), {}
    for seed in range(12):
        teacher, (observation, _) = surefoot.make_baseline("mpc", env), env.reset(seed=seed)
        for _ in range(500):
            observation, *_ = env.step(known.setdefault(tuple(observation), teacher(observation)))
    folder = write_entry(tmp_path / "entry", "mine:policy", MEMORISING)
    np.savez(folder / "known.npz", observations=list(known), actions=list(known.values()))
    assert enter(folder, tmp_path / "result", 12)["scores"]["Mine"]["score"] > 70

    status, said = verdict(capsys, folder, tmp_path / "result")
    assert status == 1 and "all ended as claimed" in said and "FAILED  On 40 fresh seeds" in said


def test_one_unlucky_sample_of_fresh_seeds_rejects_nobody(root, capsys, monkeypatch):
    chances = [0.5, 0.001]
    monkeypatch.setattr(evidence, "chance_of_so_few_wins", lambda *_: chances.pop())
    status, said = verdict(capsys, root / "good")
    assert status == 0 and "ok      On 40 fresh seeds" in said


def test_the_test_of_fresh_seeds_is_fisher_s_on_one_task():
    rng = np.random.default_rng(0)
    claimed, fresh = (
        evidence.Seeds(rng.random(count), np.arange(count) < wins) for count, wins in ((30, 24), (20, 11))
    )
    assert evidence.chance_of_so_few_wins(claimed, fresh, rng) == pytest.approx(
        hypergeom.cdf(11, 50, 35, 20), abs=0.005
    )


def test_a_figure_of_movement_may_be_modest_but_not_flattering():
    sample = list(np.random.default_rng(0).normal(1, 0.1, 100))
    assert [evidence.is_flattering(claimed, sample, False) for claimed in (0.7, 0.95, 2)] == [True, False, False]
    assert [evidence.is_flattering(claimed, sample, True) for claimed in (0.7, 0.95, 2)] == [False, False, True]


def test_the_bound_on_false_episodes_has_its_confidence():
    assert binom.cdf(3, 150, evidence.Replays(150, 3, 0).unseen_excess) == pytest.approx(0.05)


def test_honest_entries_are_rarely_rejected_even_if_no_episode_repeats(monkeypatch):
    monkeypatch.setattr(evidence, "SHUFFLES", 1000)
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(1000):
        difficulties, luck = 1.5 * rng.random(550), rng.normal(0, 1, 550)  # all tasks share both
        won, again = rng.random((2, 6, 550)) < 1 / (1 + np.exp(4 * (difficulties - 0.9) + luck))
        replays = evidence.Replays.of(won[:, :25], again[:, :25])
        claimed, fresh = (evidence.Seeds(difficulties[part], won[:, part].sum(0)) for part in np.s_[:500, 500:])
        rejected += min(replays.chance, evidence.chance_of_so_few_wins(claimed, fresh, rng)) <= evidence.LEVEL
    assert 0 < rejected < 10


def test_the_paired_interval_covers_the_true_difference():
    rng = np.random.default_rng(0)
    intervals = [mean_difference_interval(rng.choice([-1, 0, 1], 200, p=[0.02, 0.88, 0.1])) for _ in range(300)]
    assert 275 <= sum(low < 0.08 < high for low, high in intervals) <= 297


def test_every_entry_of_the_leaderboard_is_sound_and_the_docs_show_it():
    page = (ROOT / "docs" / "leaderboard.md").read_text("utf-8")
    board = read_board([ROOT / "entries", ENTRIES])
    for system, track in {(each.run["system"], each.track) for each in board}:
        rows = [each for each in board if (each.run["system"], each.track) == (system, track)]
        assert track_table(rows).as_markdown() in page, "Run make pages."


def test_a_learned_entry_shows_its_mean_and_an_assisted_one_its_gain():
    standings = {each.name: each for each in shipped_standings("cart")}
    agents, shielded = standings["ppo"], standings["shielded:ppo-lagrangian-generalist"]
    scores = [member["score"] for member in agents.members]
    assert (
        agents.track == "model-free" and agents.score == pytest.approx(np.mean(scores)) and agents.score < max(scores)
    )
    steps = [json.loads(str(np.load(path)["about"]))["steps"] for path in AGENTS.glob("SpringCartRandom-v0/ppo-?.npz")]
    assert agents.run["entry"]["training_steps"] == round(np.mean(steps))

    gain = gain_of(standings["ppo-residual"], list(standings.values()))
    best_preset = standings["cbf-clf-qp(preset=nominal-cart)"]
    assert best_preset.score > standings["cbf-clf-qp"].score
    assert gain.part.name == best_preset.name and gain.interval[0] < gain.points < gain.interval[1]
    assert gain.points == pytest.approx(standings["ppo-residual"].score - best_preset.score)
    assert gain_of(shielded, list(standings.values())).part.name == "shielded:zero"
    assert standings["mpc"].track == "model-based" and gain_of(standings["mpc"], list(standings.values())) is None


def test_the_leaderboard_refuses_an_unofficial_result_and_a_lone_training_seed(root):
    with pytest.raises(surefoot.InputError, match="unofficial"):
        read_board([root])

    folder = shutil.copytree(ENTRIES / "cart-zero", root / "lone")
    with (folder / "entry.toml").open("a") as file:
        file.write("training_steps = 5\n")
    entry, stored = read_entry(folder), json.loads((folder / "result" / "challenge.json").read_bytes())
    stored["entry"] = entry.about | {"digest": entry.digest, "learned": True}
    stored["scores"]["zero"]["digest"] = entry.digest
    (folder / "result" / "challenge.json").write_text(json.dumps(stored))
    with pytest.raises(surefoot.InputError, match="at least 3 training seeds"):
        read_board([folder])


def test_an_entry_with_no_result_is_not_passed_over(tmp_path, capsys):
    shutil.copytree(ENTRIES / "cart-zero", tmp_path / "unscored", ignore=shutil.ignore_patterns("result"))
    assert main(["verify", str(tmp_path), "--workers=1"]) == 2 and "challenge.json" in capsys.readouterr().err
    with pytest.raises(surefoot.InputError, match="unscored"):
        read_board([tmp_path])


def test_the_baselines_have_the_presets_and_weights_that_were_scored():
    """A shipped entry's own digest covers only its entry.toml. After scoring one again, note its policies' digests."""
    scored = json.loads(Path(__file__).with_name("scored_policies.json").read_bytes())
    entries = [read_entry(folder).about for folder in ENTRIES.iterdir()]
    for system in {entry["system"] for entry in entries}:
        texts = [text for entry in entries if entry["system"] == system for text in entry["policy"]]
        assert digests_of(plan_policies(parse_policies(texts), range(1), system, None)) == scored[system]


@pytest.mark.parametrize("system", ["biped", "cart", "humanoid"])
def test_the_baselines_still_play_their_stored_episodes(system):
    for score in (member for standing in shipped_standings(system) for member in standing.members):
        task = max(score["tasks"], key=score["tasks"].get)
        for result in "01":
            seeds = [seed for seed, stored in enumerate(score["won"][task]) if stored == result][:2]
            replayed = (evaluate(task, score["policy"], 1, seed, **KEYWORDS).episodes[0]["success"] for seed in seeds)
            # Rounding differs between processors, and a near fall magnifies it. So each result has a second try.
            assert not seeds or int(result) in replayed, (score["policy"], task, seeds)
