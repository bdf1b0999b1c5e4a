# The commands that make every shipped gait, preset and agent again. The Makefile includes this.
# A search resumes from its folder under runs/tune, so remove that to start afresh.

SUREFOOT ?= $(BIN)/surefoot
WORKERS ?=

gait-nominal gait-library: gait-%: $(INSTALLED)
	rm -f runs/$*.json
	$(SUREFOOT) gait --out runs/$*.json $(if $(filter library,$*),--library)
	cp runs/$*.json assets/gaits/

# $(call tune,TASKS AND BUDGET,POLICY)
define tune
$(SUREFOOT) tune $(1) --policy '$(2)' --out runs/tune/$(@:preset-%=%) $(WORKERS)
cp runs/tune/$(@:preset-%=%)/preset.json assets/presets/$(@:preset-%=%).json
endef

# On each kind of ground, the robust controller and its nominal rivals get the same tasks, budget and start.

STONES = 'BipedStonesLoad-v0(load=(0,15))' 'BipedStonesLoad-v0(load=(0,15),contact=rigid)' \
	--generations 60 --episodes 12 --spread 0.12 --gait-design
STONES_START = preset=None,epsilon=0.04,slack_weight=5,blend=0.9,far_radius=0.7,near_radius=0.25,near_span=0.5,$\
	barrier_gain=(45,200),barrier_rate=(150,2500),barrier_margin=0.01,min_normal_force=60,max_friction_ratio=0.7
STONES_BOUNDS = clf_bounds=(10,0.5),barrier_bounds=(25,0.2),contact_bounds=(25,0.3)

preset-stones: $(INSTALLED)
	$(call tune,$(STONES),robust-cbf-clf-qp-rc($(STONES_START),$(STONES_BOUNDS)))
preset-stones-cbf-clf-qp preset-stones-cbf-clf-qp-c: preset-stones-%: $(INSTALLED)
	$(call tune,$(STONES),$*($(STONES_START)))

# The paper's claim, one change at a time. stones-paper has the paper's barriers and force limits, and no load. The
# near barrier then spans the whole gap, so its search starts from a gait that lifts the foot high. Each plant's
# nominal controller goes on from there, and only on MuJoCo's may it tighten the force limits.

HIGH_STEP = speed=0.75 clearance=0.13 landing_speed=0.7 'landing_slip=(0.2,0.4)' 'pitch=(0.2,0.5)' min_knee=0.33
PAPER_START = preset=None,gait=runs/high-step.json,epsilon=0.1,slack_weight=3,blend=0.8,far_radius=0.9,$\
	near_radius=0.2,barrier_gain=(30,100),barrier_rate=(80,100)
GAIT_AND_GAINS = --gait-design --only epsilon kd slack_weight blend barrier_gain barrier_rate far_radius near_radius
FORCE_LIMITS = min_normal_force max_friction_ratio
UNLOADED_BUDGET = --population 12 --episodes 32 --spread 0.06
ADDED_BUDGET = --generations 20 --population 12 --episodes 24 --spread 0.15
SMALL_BOUNDS = clf_bounds=(0.1,0.1),barrier_bounds=(0.1,0.05),contact_bounds=(10,0.1)

preset-stones-paper: $(INSTALLED)
	rm -f runs/high-step.json
	$(SUREFOOT) gait --out runs/high-step.json --set $(HIGH_STEP)
	$(call tune,BipedStones-v0 --generations 60 --episodes 16 --spread 0.1 $(GAIT_AND_GAINS),cbf-clf-qp-c($(PAPER_START)))
preset-stones-unloaded-rigid: $(INSTALLED)
	$(call tune,'BipedStones-v0(contact=rigid)' --generations 20 $(UNLOADED_BUDGET) $(GAIT_AND_GAINS),$\
		cbf-clf-qp-c(preset=stones-paper))
preset-stones-unloaded-mujoco: $(INSTALLED)
	$(call tune,BipedStones-v0 --generations 45 $(UNLOADED_BUDGET) $(GAIT_AND_GAINS) $(FORCE_LIMITS),$\
		cbf-clf-qp-c(preset=stones-paper))
preset-stones-bounds-rigid preset-stones-bounds-mujoco: preset-stones-bounds-%: $(INSTALLED)
	$(call tune,'BipedStonesLoad-v0(load=(0,30),contact=$*)' $(ADDED_BUDGET) --only clf_bounds barrier_bounds contact_bounds,$\
		robust-cbf-clf-qp-rc(preset=stones-unloaded-$*,$(SMALL_BOUNDS)))
preset-stones-margins-rigid preset-stones-margins-mujoco: preset-stones-margins-%: $(INSTALLED)
	$(call tune,'BipedStonesLoad-v0(load=(0,30),contact=$*)' $(ADDED_BUDGET) --only barrier_margin $(FORCE_LIMITS),$\
		cbf-clf-qp-c(preset=stones-unloaded-$*))

JOINT_ERROR = (0.1,0.4)
OFF_GAIT = steps=3,perturbation=0,joint_error=$(JOINT_ERROR),load=(0,15)
FLAT = 'Biped-v0($(OFF_GAIT))' 'Biped-v0($(OFF_GAIT),contact=rigid)' 'BipedPush-v0(load=(0,15))' \
	--generations 20 --episodes 12

preset-flat: $(INSTALLED)
	$(call tune,$(FLAT) --only clf_bounds contact_bounds,$\
		robust-clf-qp-rc(preset=None,clf_bounds=(1,0.3),contact_bounds=(50,0.1)))
preset-flat-stiff: JOINT_ERROR = 0.02
preset-flat-stiff: $(INSTALLED)
	$(call tune,$(FLAT) --only clf_bounds contact_bounds,$\
		robust-clf-qp-rc(preset=None,epsilon=0.01,clf_bounds=(1,0.3),contact_bounds=(50,0.1)))
preset-flat-clf-qp preset-flat-clf-qp-c: preset-flat-%: $(INSTALLED)
	$(call tune,$(FLAT),$*(preset=None))

CART = SpringCart-v0 SpringCartShake-v0 SpringCartCoupledPush-v0 SpringCartRandom-v0 \
	--generations 30 --episodes 8 --spread 0.08
CART_START = preset=None,epsilon=0.02,barrier_gain=30,barrier_margin=2e-5

# The shared gains stay as they start: searched for the robust controller, they let the nominal one cross in case 1.
preset-cart: $(INSTALLED)
	$(call tune,$(CART) --only clf_bounds barrier_bounds,$\
		robust-cbf-clf-qp($(CART_START),barrier=zeroing,barrier_rate=100,barrier_bounds=(4,0.3)))
preset-cart-cbf-clf-qp: $(INSTALLED)
	$(call tune,$(CART),cbf-clf-qp($(CART_START),barrier=zeroing,barrier_rate=100))
preset-cart-reciprocal: $(INSTALLED)
	$(call tune,$(CART),robust-cbf-clf-qp($(CART_START),barrier_rate=2e4,barrier_bounds=(1500,0.5)))

# The humanoid's gains are tuned with no load, and its robust controller keeps them and tunes only its bounds.
# humanoid-loaded is the control: the nominal controller with its gains tuned on the robust one's tasks.

HUMANOID_BUDGET = --generations 30 --episodes 2 --population 14
HEAVY = 'HumanoidStonesLoad-v0(load=(8,24),load_offset=(-0.1,0.1))'
LOADED = HumanoidStonesLoad-v0 $(HEAVY) $(HUMANOID_BUDGET)

preset-humanoid-unloaded: $(INSTALLED)
	$(call tune,HumanoidWalk-v0 HumanoidStones-v0 $(HUMANOID_BUDGET) --spread 0.1,cbf-clf-qp-c(preset=None))
preset-humanoid: $(INSTALLED)
	$(call tune,$(LOADED) --spread 0.25 --only clf_bounds barrier_bounds contact_bounds,$\
		robust-cbf-clf-qp-rc(preset=humanoid-unloaded))
preset-humanoid-loaded: $(INSTALLED)
	$(call tune,$(LOADED) --spread 0.1,cbf-clf-qp-c(preset=humanoid-unloaded))
preset-humanoid-adaptive: $(INSTALLED)
	$(call tune,HumanoidWalk-v0 $(HEAVY) 'HumanoidGauntlet-v0(difficulty=(0,0.6))' $(HUMANOID_BUDGET) --spread 0.1,$\
		adaptive-cbf-clf-qp(preset=None))

# The guarantee. $(call calibrate_preset,TASK AND FLAGS,POLICY)
define calibrate_preset
rm -rf runs/calibrate/$(@:preset-%=%)
$(SUREFOOT) calibrate $(1) --policy '$(2)' --out runs/calibrate/$(@:preset-%=%) $(WORKERS)
cp runs/calibrate/$(@:preset-%=%)/preset.json assets/presets/$(@:preset-%=%).json
endef

preset-guaranteed-stones: $(INSTALLED)
	$(call calibrate_preset,BipedStonesLoad-v0 --coverage 0.99 --episodes 200 --rounds 3,robust-cbf-clf-qp-rc(gait=library))
preset-guaranteed-adaptive: $(INSTALLED)
	$(call calibrate_preset,BipedStonesLoad-v0 --coverage 0.995 --episodes 300 --rounds 3,adaptive-cbf-clf-qp)
# Pushes do not shrink as the load becomes known, so neither may the margins.
preset-guaranteed-adaptive-hard: $(INSTALLED)
	$(call calibrate_preset,BipedStonesHard-v0 --coverage 0.9 --episodes 200 --rounds 3 --generations 30,$\
		adaptive-cbf-clf-qp(shrinkage=0))
# With its usual slack weights, the humanoid's torques chatter whenever a contact constraint holds its CLFs back.
preset-guaranteed-adaptive-humanoid: $(INSTALLED)
	$(call calibrate_preset,HumanoidStonesLoad-v0 --coverage 0.9 --episodes 200 --rounds 3 --generations 45,$\
		adaptive-cbf-clf-qp(slack_weight=1,crouch=0.03,shrinkage=0,cancel_lag=True,double_support=0.04,arrival=0.8,min_normal_force=1))

# make preset-METHOD-SYSTEM. On a system, every method has the same model, gait, first gains, tasks and number of
# episodes. `robust` is the paper's controller, and `nominal` is the control: the same QP with nothing added.

METHODS = nominal robust issf dob l1 learned
SHARED_GAINS = epsilon kd slack_weight barrier_gain barrier_rate

COMPARED_cart = SpringCartRandom-v0 'SpringCartHard-v0(difficulty=(0,1.5))' --generations 40 --population 12 --episodes 16
COMPARED_biped = BipedStonesLoad-v0 'BipedGauntlet-v0(difficulty=(0,0.7),steps=10)' --generations 22 --population 12 --episodes 10
COMPARED_humanoid = 'HumanoidStonesLoad-v0(load=(0,24),load_offset=(-0.1,0.1),steps=6)' \
	--generations 36 --population 12 --episodes 8
LOAD_cart = SpringCartRandom-v0
LOAD_biped = BipedStonesLoad-v0
LOAD_humanoid = HumanoidStonesLoad-v0

START_cart = preset=cart
START_biped = preset=stones,gait=library
START_humanoid = preset=humanoid
ESTIMATED_cart = barrier_bounds=(1,0.3)
ESTIMATED_biped = barrier_bounds=(0.1,0.1)
ESTIMATED_humanoid = barrier_bounds=(0.1,0.1),contact_bounds=(1.162,0.06755)
ROBUSTNESS_cart = 0.01
ROBUSTNESS_biped = 0.001
ROBUSTNESS_humanoid = 1e-6

compare = $(call tune,$(COMPARED_$*) --spread 0.1 $(2),$(1))
of_the_paper = --only $(SHARED_GAINS) $(if $(filter humanoid,$*),input_weight)

preset-nominal-%: $(INSTALLED)
	$(call compare,cbf-clf-qp$(if $(filter cart,$*),,-c)($(START_$*)),$(of_the_paper))
preset-robust-cart: preset-robust-%: $(INSTALLED)
	$(call compare,robust-cbf-clf-qp($(START_$*)),$(of_the_paper) clf_bounds barrier_bounds)
preset-robust-biped preset-robust-humanoid: preset-robust-%: $(INSTALLED)
	$(call compare,robust-cbf-clf-qp-rc($(START_$*)),$(of_the_paper) clf_bounds barrier_bounds contact_bounds)
preset-issf-%: $(INSTALLED)
	$(call compare,issf-cbf-clf-qp($(START_$*),barrier_bounds=(0,0),robustness=$(ROBUSTNESS_$*)))
preset-dob-%: $(INSTALLED)
	$(call compare,dob-cbf-clf-qp($(START_$*),$(ESTIMATED_$*)))
preset-l1-%: $(INSTALLED)
	$(call compare,l1-cbf-clf-qp($(START_$*),$(ESTIMATED_$*)))

# It learns its terms and is tuned like the others. Calibration then learns again for the new motion, and measures its bounds.
# The usual shaking trips the humanoid. How its two feet share the load is too erratic to learn, hence the last ridge.
# Calibration gives it no guarantee there, so on the humanoid it keeps the bounds that tuning gave it.
LEARNING_humanoid = ,shake=0.001,ridge=(0.01,0.1,10)

preset-learned-%: $(INSTALLED)
	test -e runs/calibrate/first-$*/preset.json || $(SUREFOOT) calibrate $(LOAD_$*) --generations 0 --rounds 1 --episodes 20 \
		--policy 'learned-cbf-clf-qp($(START_$*),$(ESTIMATED_$*)$(LEARNING_$*))' --out runs/calibrate/first-$* $(WORKERS)
	$(call compare,learned-cbf-clf-qp(preset=runs/calibrate/first-$*/preset.json,$(ESTIMATED_$*)))
	$(if $(filter humanoid,$*),,$(call calibrate_preset,$(LOAD_$*) --rounds 3,runs/tune/learned-$*/preset.json))

# mpc is tuned on the harder part of the challenge, where it still fails often enough to be ranked.
HARDER = difficulty=(1.1,1.5)
MPC_TASKS = $(foreach task,StonesWide StonesSteep Shove StonesCargo StonesLag Gauntlet,'Biped$(task)-v0($(HARDER),steps=10)')

preset-mpc-biped: $(INSTALLED)
	$(call tune,$(MPC_TASKS) --generations 30 --episodes 4 --population 12 --spread 0.08,mpc(preset=None))
preset-mpc-cart: $(INSTALLED)
	$(call tune,'SpringCartHard-v0($(HARDER))' --generations 15 --episodes 24 --population 10 --spread 0.12,mpc(preset=None))

# On the humanoid it is tuned at 100 Hz, where an episode takes a third of the time, and where it teaches the generalist.
HUMANOID_TASKS = $(foreach task,StonesFar StonesSteep StonesWinding StonesShove StonesCargo StonesLag Gauntlet,$\
	'Humanoid$(task)-v0(difficulty=(0.6,1.3),steps=8,control_hz=100)')

preset-mpc-humanoid: $(INSTALLED)
	$(call tune,$(HUMANOID_TASKS) --generations 45 --episodes 3 --population 14 --spread 0.1,$\
		mpc(preset=None,planning_period=0.02))

# A preset comes after those from which it starts.
presets: $(addprefix preset-,stones stones-cbf-clf-qp stones-cbf-clf-qp-c flat flat-stiff flat-clf-qp flat-clf-qp-c \
	stones-paper $(foreach part,unloaded bounds margins,stones-$(part)-rigid stones-$(part)-mujoco) \
	cart cart-cbf-clf-qp cart-reciprocal humanoid-unloaded humanoid humanoid-loaded humanoid-adaptive \
	$(addprefix guaranteed-,stones adaptive adaptive-hard adaptive-humanoid) mpc-biped mpc-cart mpc-humanoid \
	$(foreach system,cart biped humanoid,$(addsuffix -$(system),$(METHODS))))

# make agent-TASK/ALGORITHM-SEED. Training resumes from its folder under runs/train.

STEPS_SpringCartRandom-v0 = 4e5
STEPS_BipedLoad-v0 = 1.2e6
STEPS_BipedStonesLoad-v0 = 2.5e6
STEPS_HumanoidStonesLoad-v0 = 1.5e7
agent-SpringCartRandom-v0/sac-%: STEPS_SpringCartRandom-v0 = 2.5e5
agent-BipedLoad-v0/ppo-residual-%: STEPS_BipedLoad-v0 = 5e5
agent-BipedStonesLoad-v0/ppo-residual-%: STEPS_BipedStonesLoad-v0 = 1e6

define train
agent-$(1)/$(2)-$(3): $$(INSTALLED)
	$$(SUREFOOT) train $(1) --algo $(2) --seed $(3) --steps $$(STEPS_$(1)) --out runs/train/$(1)/$(2)-$(3)
	mkdir -p assets/agents/$(1)
	cp runs/train/$(1)/$(2)-$(3)/agent.npz assets/agents/$(1)/$(2)-$(3).npz
	$$(CURVE)
agents: agent-$(1)/$(2)-$(3)
endef

$(foreach seed,0 1 2,$(eval $(call train,SpringCartRandom-v0,sac,$(seed))) \
	$(eval $(call train,HumanoidStonesLoad-v0,ppo,$(seed))) \
	$(foreach task,SpringCartRandom-v0 BipedLoad-v0 BipedStonesLoad-v0, \
		$(foreach algo,ppo ppo-lagrangian ppo-residual,$(eval $(call train,$(task),$(algo),$(seed))))))

# make agent-SYSTEM/ALGORITHM-SEED. A generalist ships with its learning curves.

STEPS_biped = 5e7
STEPS_cart = 6e6
STEPS_humanoid = 1.2e7
GENERALISTS = ppo-generalist ppo-lagrangian-generalist

define generalist
$(call train,$(1),$(2),$(3))
agent-$(1)/$(2)-$(3): CURVE = cp runs/train/$(1)/$(2)-$(3)/curve.csv assets/agents/$(1)/$(2)-$(3).csv
endef

$(foreach seed,0 1 2,$(foreach system,biped cart,$(foreach algo,$(GENERALISTS), \
	$(eval $(call generalist,$(system),$(algo),$(seed))))))
$(foreach seed,0 1 2,$(eval $(call generalist,humanoid,ppo-generalist,$(seed))))

# make curve-TASK/METHOD-SEED: a reference run of the protocol for safe learning. It resumes from its folder under runs/curves.

PROTOCOL_SpringCartRandom-v0 = 1e6
PROTOCOL_BipedStonesLoad-v0 = 5e6
LEARNERS = ppo ppo-lagrangian cpo shielded

# $(call curve,TASK,METHOD,SEED,FLAGS)
define curve
curve-$(1)/$(2)-$(3): RUN = runs/curves/$(1)/$(2)-$(3)
curve-$(1)/$(2)-$(3): $$(INSTALLED)
	$$(SUREFOOT) train $(1) --set reward=task --seed $(3) --steps $$(PROTOCOL_$(1)) --out $$(RUN) $(4)
	$$(SUREFOOT) evaluate $(1) --set reward=task --policy $$(RUN) --episodes 500 --out $$(RUN)/final $$(WORKERS)
	mkdir -p assets/curves/$(1)/$(2)-$(3)/final
	cp $$(RUN)/training.json $$(RUN)/curve.csv assets/curves/$(1)/$(2)-$(3)/
	cp $$(RUN)/final/summary.json assets/curves/$(1)/$(2)-$(3)/final/
curves: curve-$(1)/$(2)-$(3)
endef

reference = $(foreach method,$(LEARNERS),$(eval $(call curve,$(1),$(method),$(2),$\
	$(if $(filter shielded,$(method)),--shield,--algo $(method)))))
$(foreach seed,0 1 2 3 4,$(call reference,SpringCartRandom-v0,$(seed)))
$(foreach seed,0 1 2,$(call reference,BipedStonesLoad-v0,$(seed)))

# The baselines' entries, whose scores every challenge report shows. A run resumes from its folder under runs/challenge.

SHIPPED_ENTRIES = $(notdir $(wildcard assets/entries/*))

challenge-scores: $(addprefix score-,$(SHIPPED_ENTRIES))
$(addprefix score-,$(SHIPPED_ENTRIES)): score-%: $(INSTALLED)
	$(SUREFOOT) challenge --entry assets/entries/$* --out runs/challenge/$* $(WORKERS)
	mkdir -p assets/entries/$*/result
	cp runs/challenge/$*/challenge.json assets/entries/$*/result/
