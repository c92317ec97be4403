"""The terms of the observation model other than the troposphere."""
