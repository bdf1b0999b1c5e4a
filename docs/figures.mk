# The commands behind every figure in the docs. The Makefile includes this.
# Each keeps what its folder under runs/docs already holds, so remove that to measure afresh.
# The longest, methods, shield, stress, promise and verification, keep theirs in docs/measured.

MEASURED = runs/docs
EXPERIMENTS = $(basename $(notdir $(wildcard docs/experiments/*.toml)))
# The challenge's tasks have their own table, from `make challenge-scores`.
SOLVED_TASKS = $(addsuffix -v0,$(addprefix Biped,Load Push Stones StonesLoad StonesHard) Biped SpringCart \
	$(addprefix SpringCart,Load Shake Coupled CoupledShake CoupledPush Random))

figures: $(addprefix measure-,paper leaderboard speed first-run memory stock-ppo load-map mpc-faults \
	offline tutorial methods shield stress promise verification $(EXPERIMENTS)) pages

pages: $(INSTALLED)
	$(BIN)/python docs/tools/make_pages.py $(MEASURED)
	$(BIN)/python docs/tools/draw_figures.py

animation: $(INSTALLED)
	$(BIN)/python docs/tools/make_animation.py

measure-paper: $(INSTALLED)
	$(SUREFOOT) reproduce all --out $(MEASURED)/paper $(WORKERS)
measure-leaderboard: $(INSTALLED)
	$(SUREFOOT) benchmark $(SOLVED_TASKS) --episodes 200 --out $(MEASURED)/leaderboard $(WORKERS)
measure-speed: $(INSTALLED)
	$(SUREFOOT) benchmark --speed --out $(MEASURED)/speed
measure-first-run: $(INSTALLED)
	$(BIN)/python docs/tools/measure_first_run.py $(MEASURED)/first-run.md
measure-tutorial: $(INSTALLED)
	$(BIN)/python docs/tools/measure_tutorial.py $(MEASURED)/tutorial
measure-stock-ppo: $(INSTALLED)
	$(BIN)/python docs/tools/measure_stock_ppo.py $(MEASURED)/stock-ppo.md
measure-load-map: $(INSTALLED)
	$(BIN)/python docs/tools/measure_load_map.py $(MEASURED)/load-map.png
measure-mpc-faults: $(INSTALLED)
	$(BIN)/python docs/tools/measure_mpc_faults.py $(MEASURED)/mpc-faults.md
measure-methods measure-shield measure-stress measure-promise measure-verification: measure-%: $(INSTALLED)
	$(BIN)/python docs/tools/measure_$*.py $(WORKERS)
measure-offline-returns: $(INSTALLED)
	$(BIN)/python docs/tools/measure_offline.py --returns
measure-offline: $(INSTALLED)
	$(BIN)/python docs/tools/measure_offline.py $(MEASURED)/offline.md
measure-memory: $(INSTALLED)
	$(SUREFOOT) benchmark --memory --out $(MEASURED)/memory
$(addprefix measure-,$(EXPERIMENTS)): measure-%: $(INSTALLED)
	$(SUREFOOT) evaluate --config docs/experiments/$*.toml --out $(MEASURED)/$* $(WORKERS)
