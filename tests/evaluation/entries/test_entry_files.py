"""An entry's folder, and its `entry.toml`."""

import codecs

import pytest
from entry_folders import write_entry
from helpers import evaluate

import surefoot
from surefoot.cli import main
from surefoot.envs.registry import challenge_tasks
from surefoot.evaluation.entries.entry import read_entry

PLAIN = 'name = "Mine"\nsystem = "cart"\npolicy = "zero"\n'


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (PLAIN.replace("name", "nmae"), "Unknown key 'nmae'. Did you mean 'name'"),
        (PLAIN.replace('policy = "zero"\n', ""), "policy is missing. Add a line such as policy = "),
        (PLAIN.replace("cart", "kart"), "Unknown system 'kart'. Did you mean 'cart'"),
        (PLAIN.replace('"Mine"', "Mine"), "line 1.*with text in quotes"),
        (PLAIN.replace('"Mine"', "“Mine”"), "curly quotes"),
        (PLAIN.replace('"zero"', r'"agents\my.zip"'), "forward slashes"),
        (PLAIN.replace('"zero"', "3"), "policy must be one line of text"),
        (PLAIN.replace('"zero"', "[]"), "policy must name 1 to"),
        (PLAIN.replace('"zero"', '["ppo", "ppo"]'), "policy names 'ppo' twice"),
        (PLAIN.replace('"zero"', '"../agent.zip"'), "outside the entry. Copy it"),
        (PLAIN.replace('"zero"', '"mpc(preset=/presets/mine.json)"'), "outside the entry"),
        ("[entry]\n" + PLAIN, "entry is a table"),
        (PLAIN + 'track = "model free"', "Did you mean 'model-free'"),
        (PLAIN + 'training_steps = "many"', "training_steps must be"),
        (PLAIN + 'link = "javascript:alert(1)"', "link must be a web address"),
        (PLAIN + "format_version = 2", "needs a newer Surefoot"),
    ],
)
def test_a_mistake_is_told_with_the_file_the_key_and_the_mend(text, named, tmp_path):
    (tmp_path / "entry.toml").write_text(text, "utf-8")
    with pytest.raises(surefoot.InputError, match=f"entry.toml.*{named}"):
        read_entry(tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode(),
    ],
)
def test_a_file_opens_however_an_editor_saved_it(content, tmp_path):
    (tmp_path / "entry.toml").write_bytes(content)
    assert read_entry(tmp_path).about == {"name": "Mine", "system": "cart", "policy": ["zero"]}


def test_the_digest_is_of_the_files_that_it_runs_from(tmp_path):
    folder = write_entry(tmp_path / "entry", "mine:policy", "x = 1\n")
    first = read_entry(folder)
    for name in (".git/HEAD", "__pycache__/mine.pyc", "mine.py~", "result/challenge.json", "result/more.txt"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("litter")
    (folder / "mine.py").write_bytes(b"x = 1\r\n")
    moved = read_entry(folder.rename(tmp_path / "moved"))
    assert moved.digest == first.digest and sorted(moved.files) == ["entry.toml", "mine.py"]

    digests = {first.digest}
    for name, content in (("mine.py", b"x = 2\n"), ("w.npy", b"\0\r\n"), ("w.npy", b"\0\n"), ("empty", b"")):
        (tmp_path / "moved" / name).write_bytes(content)
        digests.add(read_entry(tmp_path / "moved").digest)
    assert len(digests) == 5


@pytest.mark.parametrize("system", challenge_tasks())
def test_the_starter_wins_easy_episodes_and_replaces_nothing(system, tmp_path, capsys):
    assert main(["entry", str(tmp_path), f"--system={system}"]) == 0
    (policy,) = read_entry(tmp_path).about["policy"]
    scope = {}
    exec((tmp_path / "mine.py").read_text("utf-8"), scope)
    shorter = {"cart": {}, "biped": {"steps": 2}, "humanoid": {"steps": 2}}[system]
    results = evaluate(challenge_tasks()[system][0], eval(policy.partition(":")[2], scope), 4, difficulty=0, **shorter)
    assert sum(row["success"] for row in results.episodes) >= 2

    (tmp_path / "mine.py").write_text("edited")
    assert main(["entry", str(tmp_path), f"--system={system}"]) == 2
    assert "would be lost" in capsys.readouterr().err and (tmp_path / "mine.py").read_text() == "edited"
