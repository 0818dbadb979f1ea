"""The statistical model: a regularised, robust Gauss-Newton inversion that tunes itself.

It has three kinds of unknown. The *picture* is a sum of splines. The *linear terms* are statics and
layers. The *nuisance parameters* are the level, a common delay, anisotropy and a skin. Start
reading at `fitting.Inversion`.

In shapes, k counts sensors, n pairs, r the pairs or data of one step, w the linear terms'
coefficients, p those and the splines' together, t nuisance parameters, and h hypotheses on them.
"""
