"""Running a method's fit many times: in parallel, and to choose a rank."""
