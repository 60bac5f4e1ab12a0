"""What every role shares: radio maths, problem types, the judge, wire messages and log records."""

VERSION = "0.1.0"
