"""Annotated cluster NTF: each source has one position (Févotte and Ozerov 2010, 3.2).

Blind, it minimises the Itakura-Saito divergence, which finds positions best. With marks it
minimises Kullback-Leibler's: Itakura-Saito's counts quiet cells as much as loud ones, and a rough
box is right about its loud cells only.
"""

from sepplugin.methods.classic import ClassicMethod

WINDOW_MS = 93.0
estimate = ClassicMethod(gains="source", marked_beta=1).estimate
