"""Remedies for the flaws of measured tables, and the choice among them.

Start at ``choice``, which tries each ``remedy`` on a ``study`` (or a ``wide`` one), as the user's
``wishes`` allow. The remedies, in their order, each with the files that serve it:

    margins
    levels
    outliers
    groups        groupings (which labels are groups), sites (groups that are variables too)
    conditions    targets
    lags          series
    counts
    hidden        cause_search, factors
    curves
    price         misfit

They share ``evidence``, ``centring``, and ``shifts``, which takes out what categories add.
``categories`` says which labels are variables, and ``halves`` draws rows for resampling.
"""
