"""Studies beyond the papers: the tour, the detector leaderboard and the learnt beat classes."""
