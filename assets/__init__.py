"""Data that ships with Surefoot: MJCF models, gaits, presets, trained agents and the baselines' entries."""

from pathlib import Path

MODELS = Path(__file__).parent / "models"
GAITS = Path(__file__).parent / "gaits"
PRESETS = Path(__file__).parent / "presets"
AGENTS = Path(__file__).parent / "agents"
ENTRIES = Path(__file__).parent / "entries"
