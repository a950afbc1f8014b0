"""Curves from the market's own prices: the paper's price taker, (19) and (20).

The real-time price is the day-ahead price plus a spread, which follows the Markov chain of
`states`. `outlook` values a unit against it with the recursion of `curves.chain`, and `run` is a
price run. `fit` makes a model: `estimation` finds the chain, and `rehearsal` prices past days with
it, to calibrate the ceilings and to test it.
"""
