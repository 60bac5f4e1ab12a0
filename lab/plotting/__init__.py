"""What every figure and table shares."""
