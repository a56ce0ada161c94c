"""Checks of whether the inputs suffice to say that every vehicle will be ready.

They run after the problem is made, change nothing in it, and warn under the topics of `evpipe.notices.DOUBTS`.
"""
