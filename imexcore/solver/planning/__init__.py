"""Choose a method for a case, have it run, and choose again if it fails."""
