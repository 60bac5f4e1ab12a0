"""The model that every role shares: the radio, the problem, the judge, and what a link sees and says."""

VERSION = "0.3.0"
