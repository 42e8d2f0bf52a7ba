"""`hfsv demo`: the whole pipeline on simulated ticks, whose true volatility is known."""
