"""Gradient-boosted trees for the learner's two losses.

They are the trees that scikit-learn's histogram booster grows, and the tests hold them to that.
Both losses need only a count and one sum for each grade, which a single integer addition gives.
"""
