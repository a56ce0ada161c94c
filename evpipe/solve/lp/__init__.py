"""Linear and mixed-integer programmes. This is the only package that talks to HiGHS."""
