"""The biped's shield, whose backup is `mpc`.

Every 10 ms, or for each action of a faster policy, it makes two checks on the estimated model:

1. While the action is held, the ground force, the joints and the swing foot keep the strict rules with margins, and any
   touchdown is on the stone. Around a touchdown, that must be so on either foot.
2. From where that ends, `mpc` finds a plan with a clean first landing, an upright torso and a low cost.

If either fails, `mpc` acts for 10 ms, from the last plan that was accepted.
"""
