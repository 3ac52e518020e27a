"""What each input adds to a result's uncertainty, and the intervals around the result."""
