"""What a person touches: the command line, file readers, the simulator and the console."""
