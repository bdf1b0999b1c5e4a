"""Work that is made of episodes or evaluations: the paper, sweeps, the leaderboard, speed and videos."""
