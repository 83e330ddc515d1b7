"""Leaks, blockages and air that grow too slowly to make a surge.

Between surges the line is steady, and each sensor reads some amount more or less than the model says. Those
residuals are the baseline. Many harmless things move them: tank levels, consumers and the sensors' drift.
Each of these, and a leak or a blockage at each place, moves the sensors in a pattern of its own, which the
model gives. A fault is named only if its pattern, growing from some time on, fits the residuals much better
than no change and than every harmless pattern does.

Air moves no steady reading, but slows the waves. It is told from what the twin's estimator learns.
"""
