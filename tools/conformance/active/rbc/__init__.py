"""The trains and the line with which `railemu test-rbc` tries an RBC."""
