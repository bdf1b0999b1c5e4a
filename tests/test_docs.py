"""The manual: its code runs, its commands exist, and it leaves no keyword out."""

import dataclasses
import importlib
import inspect
import re
import shlex

import pytest
from helpers import IDS, ROOT, evaluate

from surefoot.baselines.biped.gait_design import GaitDesign
from surefoot.baselines.biped.parameters import AdaptiveBipedParameters, BipedParameters
from surefoot.baselines.humanoid.parameters import AdaptiveHumanoidParameters
from surefoot.cli import COMMANDS, main, make_parser
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.cart.settings import CartSettings
from surefoot.envs.humanoid.settings import HumanoidSettings
from surefoot.evaluation.studies.experiment import plan_experiment
from surefoot.training.generalist.recipe import ConstrainedRecipe
from surefoot.training.rl.recipes import CpoRecipe, LagrangianRecipe, ResidualRecipe, SacRecipe, ShieldRecipe

PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page], re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    for entry in tmp_path.glob("*/entry.toml"):
        assert (
            main(["challenge", f"--entry={entry}", "--episodes=1", "--workers=1", f"--out=runs/{entry.parent.name}"])
            == 0
        )


def test_every_command_that_it_shows_is_accepted():
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("surefoot ")]
    assert len(commands) > 20 and all(make_parser().parse_args(command).command in COMMANDS for command in commands)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_s_help_ends_with_an_example_of_it(name, capsys):
    example = importlib.import_module(f"surefoot.cli.{name}").EXAMPLE
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert capsys.readouterr().out.rstrip().endswith(example)
    assert make_parser().parse_args(shlex.split(example)[1:]).command == name


@pytest.mark.parametrize(
    ("page", "keywords"),
    [
        ("tasks biped", BipedSettings),
        ("tasks cart", CartSettings),
        ("tasks biped humanoid", HumanoidSettings),
        ("controllers", AdaptiveHumanoidParameters),
        ("controllers", BipedParameters),
        ("controllers", AdaptiveBipedParameters),
        *(("api", each) for each in (SacRecipe, LagrangianRecipe, CpoRecipe, ResidualRecipe, ConstrainedRecipe)),
        ("api", ShieldRecipe),
        ("api", GaitDesign),
    ],
)
def test_every_keyword_is_on_its_page_or_in_the_api_reference(page, keywords):
    shown = [
        kind for kind in keywords.__mro__ if f"options:: {kind.__module__}.{kind.__name__}" in PAGES["docs/api.md"]
    ]
    described = re.findall(r"^    (\w+): ", "\n".join(map(inspect.getdoc, shown)), re.MULTILINE)
    described += re.findall(r"`(\w+)`", "".join(PAGES[f"docs/{name}.md"] for name in page.split()))
    assert [field.name for field in dataclasses.fields(keywords) if field.name not in described] == []


def test_the_tables_of_tasks_and_the_command_reference_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "tools")
    reference = importlib.import_module("reference_text")
    expected = {system: reference.tasks(system) for system in ("cart", "biped", "humanoid")}
    assert sorted(re.findall(r"images/tasks/(\S+)\.jpg", "".join(expected.values()))) == sorted(IDS)
    for page, text in (expected | {"commands": reference.commands()}).items():
        assert text in PAGES[f"docs/{page}.md"], "Run make pages."


def test_the_episode_that_is_shown_as_a_failure_is_one():
    (row,) = evaluate("BipedStonesLoad-v0", "cbf-clf-qp-c", 1, seed=2).episodes
    assert "seed=2" in PAGES["docs/how-to/compare-policies.md"] and row["outcome"] == "normal_force"


def test_the_experiment_files_are_valid(tmp_path):
    (shown,) = blocks("docs/how-to/run-a-study.md", "toml")
    (tmp_path / "shown.toml").write_text(shown, "utf-8")
    assert all(plan_experiment(path) for path in [tmp_path / "shown.toml", *ROOT.glob("docs/experiments/*.toml")])


def test_every_source_file_that_it_names_exists():
    homes = ("", "examples", "assets/models", "baselines", "evaluation")
    for page, text in PAGES.items():
        for name in set(re.findall(r"`([\w/]+\.(?:py|xml|mk))`", text)) - {"mine.py"}:
            assert any((ROOT / home / name).exists() for home in homes), f"{page}: {name}"


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            target = (ROOT / page).parent / path if path else ROOT / page
            assert target.exists(), f"{page}: {path}"
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert not anchor or anchor in anchors, f"{page}: {anchor}"
